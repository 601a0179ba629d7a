// Twin: src/memory.ts. A job allocates and drops spectrograms of many megabytes all the time, and faulting in a fresh
// one costs more than its FFT.
#pragma once

#include <cstdlib>

#include "binding.h"

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#endif

constexpr int MEBIBYTE = 1 << 20;

// Whoever sets this has chosen for themselves.
inline bool mayTuneAllocator() { return !getenv("MALLOC_TRIM_THRESHOLD_"); }

// By default glibc hands each large block back to the system. This keeps them for reuse, so a process stays at its peak.
inline void keepFreedMemory() {
#if defined(__GLIBC__)
  if (!mayTuneAllocator()) return;
  mallopt(M_MMAP_THRESHOLD, 32 * MEBIBYTE);
  mallopt(M_TRIM_THRESHOLD, 1536 * MEBIBYTE);
  // A thread's heap is a chain of 64 MiB pieces, and an empty one is kept only if the padding asks for that much.
  mallopt(M_TOP_PAD, 64 * MEBIBYTE);
#endif
}

KERNEL(shareOneHeap) {
#if defined(__GLIBC__)
  if (!mayTuneAllocator()) return 0;
  mallopt(M_ARENA_MAX, 1);
  // Only addresses that the heap has already can be marked for huge pages. They cost nothing until they are used.
  constexpr size_t RESERVED = 1024 * MEBIBYTE, HUGE_PAGE = 2 * MEBIBYTE;
  constexpr int USUAL_MMAP_MAX = 65536;
  mallopt(M_MMAP_MAX, 0);
  if (char* reserved = static_cast<char*>(malloc(RESERVED))) {
    madvise(reserved + (-uintptr_t(reserved) & (HUGE_PAGE - 1)), RESERVED - HUGE_PAGE, MADV_HUGEPAGE);
    free(reserved);
  }
  mallopt(M_MMAP_MAX, USUAL_MMAP_MAX);
#endif
  return 0;
}

KERNEL(release) {
  requireType(napi_detach_arraybuffer(arguments.env, arguments.handles[0]) == napi_ok, "Expected an ArrayBuffer.");
  return 0;
}
