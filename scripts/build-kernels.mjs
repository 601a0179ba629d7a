// Compiles the native kernels.
