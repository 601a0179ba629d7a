// A job allocates and drops spectrograms of many megabytes all the time. By default glibc hands each back to the
// system, and faulting the next one in costs more than its FFT. This keeps freed memory for reuse, so a process stays
// at its peak.
#pragma once

#include <cstdlib>

#if defined(__GLIBC__)
#include <malloc.h>
#endif

inline void keepFreedMemory() {
#if defined(__GLIBC__)
  if (getenv("MALLOC_TRIM_THRESHOLD_")) return;  // Whoever sets this has chosen for themselves.
  constexpr int MEBIBYTE = 1 << 20;
  mallopt(M_MMAP_THRESHOLD, 32 * MEBIBYTE);
  mallopt(M_TRIM_THRESHOLD, 512 * MEBIBYTE);
  // A thread's heap is a chain of 64 MiB pieces, and an empty one is kept only if the padding asks for that much.
  mallopt(M_TOP_PAD, 64 * MEBIBYTE);
#endif
}
