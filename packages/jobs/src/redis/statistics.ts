import type { Redis } from 'ioredis';
import { redisCall } from './connection.ts';

export const BUCKET_SECONDS = [0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 4 * 3600, Infinity];

/** Each figure of the whole service, with its one label. */
export const COUNTERS = {
  jobs_ended_total: { label: 'status', help: 'Jobs that ended.' },
  job_failures_total: { label: 'code', help: 'Jobs that failed, by error code.' },
  task_retries_total: { label: 'cause', help: 'Tasks that were started again.' },
  webhook_attempts_total: { label: 'result', help: 'Tries at delivering a webhook.' },
  worker_store_bytes_total: { label: 'direction', help: 'Bytes that workers took from and gave to the store.' },
} as const;

export const HISTOGRAMS = {
  job_wait_seconds: { label: 'priority', help: "From a job's submission to its start." },
  job_stage_seconds: { label: 'stage', help: 'Time in each stage of a job that succeeded.' },
} as const;

/**
 * Counts kept in Redis, so that any API reports for all workers and no worker needs a port.
 * Recording never fails or delays a job.
 */
export class Statistics {
  readonly #redis: Redis;
  readonly #key: string;

  constructor(redis: Redis, prefix: string) {
    this.#redis = redis;
    this.#key = `${prefix}statistics`;
  }

  count(name: keyof typeof COUNTERS, label: string, amount = 1): void {
    if (amount > 0) this.#add(`${name}|${label}`, amount);
  }

  observe(name: keyof typeof HISTOGRAMS, label: string, seconds: number): void {
    this.#add(`${name}|${label}|${BUCKET_SECONDS.find((bound) => seconds <= bound)}`, 1);
    this.#add(`${name}|${label}|sum`, seconds);
  }

  /** Fields are `NAME|LABEL` for counters, and `NAME|LABEL|BOUND` (not cumulative) or `NAME|LABEL|sum` for histograms. */
  read(): Promise<Record<string, string>> {
    return redisCall(this.#redis.hgetall(this.#key));
  }

  #add(field: string, amount: number): void {
    this.#redis.hincrbyfloat(this.#key, field, amount).catch(() => {});
  }
}
