import { SunderError } from '@sunder/contracts/errors';
import type { JobStage } from '@sunder/contracts/progress';
import type { Backend } from '@sunder/jobs/backend';

const BEAT_MILLISECONDS = 500;

/** The job was canceled or deleted, or has ended on another worker. */
export class JobIsOver extends Error {}

/**
 * Reports a task's progress twice a second. The answer says whether the job is still wanted and within its time, so a
 * cancel needs no message that could be lost.
 */
export class Heartbeat {
  readonly #timer: NodeJS.Timeout;
  readonly #beat: () => Promise<void>;
  #stage: JobStage = 'decode';
  #done = 0;

  constructor({ jobs, settings }: Backend, jobId: string, task: string, stop: AbortController) {
    let lastBeat = performance.now();
    let isWaiting = false;
    this.#beat = async () => {
      if (isWaiting) return;
      isWaiting = true;
      const workedMilliseconds = performance.now() - lastBeat;
      lastBeat += workedMilliseconds;
      try {
        const seconds = await jobs.report(jobId, task, { stage: this.#stage, done: this.#done, workedMilliseconds });
        if (seconds === undefined) stop.abort(new JobIsOver());
        else if (seconds > settings.maxJobSeconds) {
          const detail = `The job took more than ${settings.maxJobSeconds} s of work (SUNDER_MAX_JOB_SECONDS)`;
          stop.abort(new SunderError('timed-out', `${detail}: choose a lower effort or a shorter range.`));
        }
      } catch {
        // The work goes on while Redis refuses writes, and a later beat makes up for this one.
      } finally {
        isWaiting = false;
      }
    };
    this.#timer = setInterval(this.#beat, BEAT_MILLISECONDS);
  }

  /** `done` is this task's part of the whole job so far. */
  update(stage: JobStage, done: number): void {
    const isNewStage = stage !== this.#stage;
    this.#stage = stage;
    this.#done = done;
    if (isNewStage) void this.#beat();
  }

  /** Ends with a last beat, so that short tasks count too. */
  stop(): Promise<void> {
    clearInterval(this.#timer);
    return this.#beat();
  }
}
