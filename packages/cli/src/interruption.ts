import { runInNewContext } from 'node:vm';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export class Interrupted extends Error {
  readonly signal: (typeof STOP_SIGNALS)[number];

  constructor(signal: Interrupted['signal']) {
    super(`Stopped by ${signal}.`);
    this.signal = signal;
  }
}

/** Turns a signal into an abort, so that `work` can clean up. The same signal again ends the process at once. */
export async function untilInterrupted<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const listeners = STOP_SIGNALS.map((name) => ({ name, listener: () => controller.abort(new Interrupted(name)) }));
  for (const { name, listener } of listeners) process.once(name, listener);
  try {
    return await work(controller.signal);
  } finally {
    for (const { name, listener } of listeners) process.off(name, listener);
  }
}

/** Runs a step that blocks the event loop, where no listener could hear Ctrl-C. The `vm` module can. */
export function runInterruptibly<Result>(step: () => Result): Result {
  try {
    return runInNewContext('step()', { step }, { breakOnSigint: true, displayErrors: false });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_INTERRUPTED'
      ? new Interrupted('SIGINT')
      : error;
  }
}
