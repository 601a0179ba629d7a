import { WaitingError, Worker, type WorkerOptions } from 'bullmq';
import type { Backend } from '../backend.ts';
import { messageOf, within } from '../failures.ts';
import { TASK_QUEUE, type Task, WEBHOOK_QUEUE } from './queues.ts';

const CLOSE_MILLISECONDS = 5000;

export interface Delivery {
  /** Aborts when this process is stopping, or has lost the task to another. */
  readonly signal: AbortSignal;
  /** How often the handler has thrown for this task. */
  readonly failures: number;
}

export interface Consumer {
  /** Aborts the running handlers and hands their tasks back to the queue. */
  close(): Promise<void>;
}

interface Handling<T> {
  readonly concurrency: number;
  /** If this throws, the task is tried again after `retryMilliseconds`. */
  readonly handle: (task: T, delivery: Delivery) => Promise<void>;
  readonly retryMilliseconds: (failures: number) => number;
}

function consume<T>(
  backend: Backend,
  queue: string,
  { concurrency, handle, retryMilliseconds }: Handling<T>,
): Consumer {
  const lockMilliseconds = Math.round(backend.settings.lockSeconds * 1000);
  const options: WorkerOptions = {
    connection: backend.queueConnection,
    prefix: backend.settings.redisPrefix,
    concurrency,
    lockDuration: lockMilliseconds,
    lockRenewTime: Math.round(lockMilliseconds / 3),
    stalledInterval: Math.round(lockMilliseconds / 4),
    // BullMQ also counts an outage of Redis and a neighbour's crash against a task, so the worker keeps its own count.
    maxStalledCount: Number.MAX_SAFE_INTEGER,
    runRetryDelay: 1000,
    settings: { backoffStrategy: retryMilliseconds },
  };
  let isClosing = false;
  const worker = new Worker<T>(
    queue,
    async (job, token, signal) => {
      try {
        if (isClosing) throw new WaitingError();
        await handle(job.data, { signal: signal as AbortSignal, failures: job.attemptsMade });
      } catch (error) {
        if (!isClosing && !signal?.aborted) throw error;
        // This fails where the lock is lost, and then the check for stalled tasks requeues it.
        await job.moveToWait(token).catch(() => {});
        throw new WaitingError();
      }
    },
    options,
  );
  worker.on('error', (error) => backend.log.debug({ queue, reason: messageOf(error) }, 'queue error'));
  worker.on('lockRenewalFailed', (ids) => {
    for (const id of ids) worker.cancelJob(id);
  });
  return {
    async close(): Promise<void> {
      isClosing = true;
      const closed = worker.close();
      worker.cancelAllJobs();
      await within(CLOSE_MILLISECONDS, closed).catch(() => backend.log.warn({ queue }, 'left the queue uncleanly'));
    },
  };
}

export function consumeTasks(backend: Backend, handling: Handling<Task>): Consumer {
  return consume(backend, TASK_QUEUE, handling);
}

export function consumeWebhooks(backend: Backend, handling: Handling<{ jobId: string }>): Consumer {
  return consume(backend, WEBHOOK_QUEUE, handling);
}
