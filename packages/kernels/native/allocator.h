// Twin: src/memory.ts. A job allocates and drops spectrograms of many megabytes all the time, and faulting in a fresh
// one costs more than its FFT.
#pragma once

#include <cstdlib>

#include "binding.h"

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#endif

// By default glibc hands each large block back to the system. This keeps them for reuse, so a process stays at its
// peak, and asks for huge pages under the calling thread's heap.
inline void keepFreedMemory() {
#if defined(__GLIBC__)
  if (getenv("MALLOC_TRIM_THRESHOLD_")) return;  // Whoever sets this has chosen for themselves.
  constexpr size_t MEBIBYTE = 1 << 20, PAGE = 1 << 16, BLOCK = 31 * MEBIBYTE;
  mallopt(M_MMAP_THRESHOLD, 32 * MEBIBYTE);
  mallopt(M_TRIM_THRESHOLD, 768 * MEBIBYTE);
  // A thread's heap is a chain of 64 MiB pieces, and an empty one is kept only if the padding asks for that much.
  mallopt(M_TOP_PAD, 64 * MEBIBYTE);
  // Only addresses that the heap has already can be marked. They cost nothing until they are used.
  char* blocks[16];
  for (char*& block : blocks)
    if ((block = static_cast<char*>(malloc(BLOCK)))) madvise(block - uintptr_t(block) % PAGE, BLOCK, MADV_HUGEPAGE);
  for (char* block : blocks) free(block);
  // A thread that has ended, as after a cancel, will not reuse what it freed.
  static thread_local struct ReturnAtExit {
    ~ReturnAtExit() { malloc_trim(0); }
  } returnAtExit;
#endif
}

KERNEL(release) {
  requireType(napi_detach_arraybuffer(arguments.env, arguments.handles[0]) == napi_ok, "Expected an ArrayBuffer.");
  return 0;
}
