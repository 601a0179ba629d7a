// Twin: src/memory.ts. A job allocates and drops spectrograms of many megabytes all the time, and faulting in a fresh
// one costs more than its FFT.
#pragma once

#include <cstdlib>

#include "binding.h"

#if defined(__GLIBC__)
#include <glob.h>
#include <malloc.h>
#include <sys/mman.h>

#include <cstdio>

// Whether this is a virtual machine that gives its free huge pages back to its host. Each must then be fetched again,
// which costs several times as much as the small pages that it would replace.
inline bool reportsFreePages() {
  constexpr int VIRTIO_BALLOON_F_REPORTING = 5;
  char bits[VIRTIO_BALLOON_F_REPORTING + 1] = {};
  FILE* file = nullptr;
  glob_t found{};
  if (glob("/sys/bus/virtio/drivers/virtio_balloon/virtio*/features", 0, nullptr, &found) == 0)
    file = fopen(found.gl_pathv[0], "re");
  globfree(&found);
  if (!file) return false;
  const bool isRead = fread(bits, sizeof bits, 1, file) == 1;
  fclose(file);
  return isRead && bits[VIRTIO_BALLOON_F_REPORTING] == '1';
}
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
  static const bool wantsHugePages = !reportsFreePages();
  // Only addresses that the heap has already can be marked. They cost nothing until they are used.
  char* blocks[16];
  for (char*& block : blocks)
    if ((block = static_cast<char*>(malloc(BLOCK))) && wantsHugePages)
      madvise(block - uintptr_t(block) % PAGE, BLOCK, MADV_HUGEPAGE);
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
