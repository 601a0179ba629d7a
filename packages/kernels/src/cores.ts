import { nativeKernels } from './kernel-set.ts';

/**
 * Runs blocking work, and counts its thread as a busy core meanwhile. While fewer than `coreCount` of the process's cores
 * are busy, large native calls share their loops with the idle ones. That changes no byte of a result.
 */
export function withCores<Result>(coreCount: number, work: () => Result): Result {
  const native = nativeKernels();
  native?.useCores(coreCount);
  try {
    return work();
  } finally {
    native?.useCores(0);
  }
}
