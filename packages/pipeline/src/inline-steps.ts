import type { OnProgress } from '@sunder/core/inputs';
import { planJob } from './plan-job.ts';
import { separateSegment } from './separate-segment.ts';
import type { Steps } from './steps.ts';

export type RunBlocking = <Result>(step: () => Result) => Result;

/** Runs the steps on the caller's thread, which spares a short job the start of another. */
export function inlineSteps(workFolder: string, runBlocking: RunBlocking, signal?: AbortSignal): Steps {
  const cancellable =
    (onProgress: OnProgress): OnProgress =>
    (fraction) => {
      onProgress(fraction);
      signal?.throwIfAborted();
    };
  return {
    plan: async (decoded, spec, onProgress) =>
      runBlocking(() => planJob(decoded, spec, workFolder, cancellable(onProgress))),
    separate: async (decoded, jobPlan, index, onProgress) =>
      runBlocking(() => separateSegment(decoded, jobPlan, index, workFolder, cancellable(onProgress))),
    close: async () => {},
  };
}
