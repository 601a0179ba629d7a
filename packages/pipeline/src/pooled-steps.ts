import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import { packageRoot } from '@sunder/contracts/package-root';
import type { OnProgress } from '@sunder/core/inputs';
import type { Answers, Question } from '@sunder/core/survey';
import { Piscina } from 'piscina';
import type { JobPlan, SegmentResult } from './job.ts';
import { secondsSince } from './job.ts';
import type { Outcome, Step, Task } from './pipeline.thread.ts';
import type { PlanningResult, PlanningStep } from './shared-planning.ts';
import type { Steps } from './steps.ts';

const POLL_MILLISECONDS = 100;

/** Runs the steps on threads of their own. All of them start at once, so they are loaded by the time the plan is made. */
export function pooledSteps(workFolder: string, threadCount: number, signal?: AbortSignal): Steps {
  const filename = join(packageRoot(), 'dist', 'pipeline.thread.js');
  const pool = new Piscina<Task<Step | PlanningStep>, Outcome>({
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

  const run = async (step: Step | PlanningStep, onProgress: OnProgress): Promise<unknown> => {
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
  const planTogether: Steps['plan'] = async (decoded, spec, onProgress) => {
    const started = performance.now();
    const answers: Answers = new Map();
    const take = async (hear: OnProgress, question?: Question): Promise<PlanningResult> => {
      const result = (await run({ decoded, spec, answers, question }, hear)) as PlanningResult;
      for (const [key, answer] of result.answers) answers.set(key, answer);
      return result;
    };
    // How many rounds there will be is not known, so each step takes a third of the progress that is left.
    for (let left = 1; ; left *= 4 / 9) {
      const { jobPlan, questions = [] } = await take((part) => onProgress(1 - left * (1 - part / 3)));
      if (jobPlan) return { ...jobPlan, seconds: secondsSince(started) };
      const hear: OnProgress = (part) => onProgress(1 - ((2 * left) / 3) * (1 - part / 3));
      await Promise.all(questions.map((question) => take(hear, question)));
    }
  };
  return {
    threadCount,
    plan:
      threadCount > 1
        ? planTogether
        : (decoded, spec, onProgress) => run({ decoded, spec }, onProgress) as Promise<JobPlan>,
    separate: (decoded, jobPlan, index, onProgress) =>
      run({ decoded, jobPlan, index }, onProgress) as Promise<SegmentResult>,
    close: () => pool.destroy(),
  };
}
