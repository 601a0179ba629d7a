import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import { packageRoot } from '@sunder/contracts/package-root';
import type { OnProgress } from '@sunder/core/inputs';
import { Piscina } from 'piscina';
import type { JobPlan, SegmentResult } from './job.ts';
import type { Outcome, Step, Task } from './pipeline.thread.ts';
import type { Steps } from './steps.ts';

const POLL_MILLISECONDS = 100;

/** Runs the steps on threads of their own. All of them start at once, so they are loaded by the time the plan is made. */
export function pooledSteps(workFolder: string, threadCount: number, signal?: AbortSignal): Steps {
  const filename = join(packageRoot(), 'dist', 'pipeline.thread.js');
  const pool = new Piscina<Task, Outcome>({
    filename,
    minThreads: threadCount,
    maxThreads: threadCount,
    recordTiming: false,
  });
  const failure = new AbortController();
  pool.on('error', (error) => failure.abort(error));
  const stop = signal ? AbortSignal.any([signal, failure.signal]) : failure.signal;
  // Piscina would replace each thread whose task is aborted, so the tasks are left running until `close`.
  const stopped = new Promise<never>((_, reject) => stop.addEventListener('abort', () => reject(stop.reason)));
  stopped.catch(() => {});

  const run = async (step: Step, onProgress: OnProgress): Promise<unknown> => {
    stop.throwIfAborted();
    const progress = new Float32Array(new SharedArrayBuffer(4));
    const timer = setInterval(() => {
      try {
        onProgress(progress[0]);
      } catch (error) {
        failure.abort(error);
      }
    }, POLL_MILLISECONDS);
    try {
      const outcome = await Promise.race([pool.run({ step, workFolder, progress }), stopped]);
      if ('code' in outcome) throw new SunderError(outcome.code, outcome.detail);
      onProgress(1);
      return outcome.result;
    } finally {
      clearInterval(timer);
    }
  };
  return {
    threadCount,
    plan: (decoded, spec, onProgress) => run({ decoded, spec }, onProgress) as Promise<JobPlan>,
    separate: (decoded, jobPlan, index, onProgress) =>
      run({ decoded, jobPlan, index }, onProgress) as Promise<SegmentResult>,
    close: () => pool.destroy(),
  };
}
