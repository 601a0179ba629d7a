import type { NativeKernels } from './native-kernels.ts';

export type KernelSetName = 'avx512' | 'avx2' | 'neon' | 'plain' | 'portable';

/** The addon in use, or undefined when the portable twins run. */
export function nativeKernels(): NativeKernels | undefined {
  return undefined;
}

export function kernelSetName(): KernelSetName {
  return 'portable';
}

/** Why the portable set runs although nobody asked for it. */
export function kernelWarning(): string | undefined {
  return undefined;
}
