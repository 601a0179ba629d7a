import type { JobStatus, WebhookState } from '@sunder/contracts/job';
import { JOB_STAGES, type JobStage, type Progress } from '@sunder/contracts/progress';
import type { Redis } from 'ioredis';
import { assetIdsOf, type JobSummary, type Outcome } from '../manifests.ts';
import { type Page, type PageQuery, pageOf, redisCall } from './connection.ts';
import * as scripts from './job-scripts.ts';

export interface JobRecord extends JobSummary {
  readonly status: JobStatus;
  readonly progress: Progress;
  readonly startedAt: string | null;
  readonly outcome?: Outcome;
  readonly webhookState?: WebhookState;
}

export type Creation =
  | [result: 'created' | 'known' | 'full']
  | [result: 'duplicate', earlierJobId: string]
  | [result: 'asset-missing', assetId: string];

export interface TaskReport {
  readonly stage: JobStage;
  /** What this task has done so far, as a fraction of the whole job. */
  readonly done: number;
  /** Since its last report. */
  readonly workedMilliseconds: number;
}

function idempotencyKeyOf(owner: string, keySha256: string): string {
  return `idempotency:${owner}:${keySha256}`;
}

/** The live state of every job. */
export class JobRecords {
  readonly #redis: Redis;
  readonly #prefix: string;

  constructor(redis: Redis, prefix: string) {
    this.#redis = redis;
    this.#prefix = prefix;
  }

  /** The moment at which a job is accepted. */
  create(summary: JobSummary, maxOpenJobs: number, assetIds = assetIdsOf(summary)): Promise<Creation> {
    const { id, owner, idempotency } = summary;
    const key = idempotency ? idempotencyKeyOf(owner, idempotency.keySha256) : '';
    const values = [id, owner, JSON.stringify(summary), Date.now(), maxOpenJobs, key, JSON.stringify(assetIds)];
    return scripts.createJob(this.#redis, this.#prefix, ...values) as Promise<Creation>;
  }

  async get(id: string): Promise<JobRecord | undefined> {
    const fields = ['summary', 'status', 'stage', 'fraction', 'startedAt', 'outcome', 'webhook'];
    const values = await redisCall(this.#redis.hmget(`${this.#prefix}job:${id}`, ...fields));
    const [summary, status, stage, fraction, startedAt, outcomeJson, webhook] = values;
    if (!summary) return undefined;
    const outcome: Outcome | undefined = outcomeJson ? JSON.parse(outcomeJson) : undefined;
    return {
      ...JSON.parse(summary),
      status,
      progress:
        status === 'succeeded'
          ? { stage: 'done', fraction: 1 }
          : { stage, fraction: Math.min(0.9999, Math.floor(Number(fraction) * 1e4) / 1e4) },
      startedAt: outcome ? outcome.startedAt : startedAt,
      outcome,
      webhookState: webhook ? JSON.parse(webhook) : undefined,
    };
  }

  list(owner: string, query: PageQuery): Promise<Page<JobRecord>> {
    return pageOf(this.#redis, `${this.#prefix}jobs:${owner}`, query, (id) => this.get(id));
  }

  async hasIdempotencyKey(owner: string, keySha256: string): Promise<boolean> {
    return (await redisCall(this.#redis.exists(this.#prefix + idempotencyKeyOf(owner, keySha256)))) === 1;
  }

  openCount(): Promise<number> {
    return redisCall(this.#redis.scard(`${this.#prefix}open`));
  }

  openIds(): Promise<string[]> {
    return redisCall(this.#redis.smembers(`${this.#prefix}open`));
  }

  async isOpen(id: string): Promise<boolean> {
    return (await redisCall(this.#redis.sismember(`${this.#prefix}open`, id))) === 1;
  }

  /** Up to 1,000 of the jobs that ended, or that have been waiting to be settled, since before a time. */
  idsBefore(set: 'ended' | 'unsettled', epochMilliseconds: number): Promise<string[]> {
    return redisCall(this.#redis.zrangebyscore(this.#prefix + set, '-inf', epochMilliseconds, 'LIMIT', 0, 1000));
  }

  /** How many tries at a task began and were never released: each of them lost its worker. */
  async lostTries(id: string, task: string): Promise<number> {
    return Number(await redisCall(this.#redis.hget(`${this.#prefix}job:${id}`, `tries:${task}`)));
  }

  /** Undefined where the job has ended or is gone. */
  async beginTask(id: string, task: string): Promise<{ tryNumber: number; startsJob: boolean } | undefined> {
    const reply = await scripts.beginTask(this.#redis, this.#prefix, id, task, new Date().toISOString());
    return Array.isArray(reply) ? { tryNumber: reply[0], startsJob: reply[1] === 1 } : undefined;
  }

  async releaseTask(id: string, task: string): Promise<void> {
    await scripts.releaseTask(this.#redis, this.#prefix, id, task);
  }

  /** Gives the seconds that all workers have spent on the job, or undefined where it is no longer running. */
  async report(id: string, task: string, { stage, done, workedMilliseconds }: TaskReport): Promise<number | undefined> {
    const values = [id, task, stage, JOB_STAGES.indexOf(stage), done, Math.round(workedMilliseconds)];
    const total = await scripts.reportProgress(this.#redis, this.#prefix, ...values);
    return typeof total === 'number' ? total / 1000 : undefined;
  }

  /** False where the job had already ended. */
  async end(id: string, outcome: Outcome): Promise<boolean> {
    const values = [id, outcome.status, JSON.stringify(outcome), Date.parse(outcome.endedAt), Date.now()];
    return (await scripts.endJob(this.#redis, this.#prefix, ...values)) === 1;
  }

  async delete(id: string): Promise<void> {
    await scripts.deleteJob(this.#redis, this.#prefix, id, Date.now());
  }

  async wasDeleted(id: string): Promise<boolean> {
    return (await redisCall(this.#redis.exists(`${this.#prefix}deleted:${id}`))) === 1;
  }

  async markSettled(id: string, existed: boolean): Promise<boolean> {
    return (await scripts.markSettled(this.#redis, this.#prefix, id, Number(existed))) === 1;
  }

  async setWebhookState(id: string, state: WebhookState): Promise<void> {
    await scripts.setWebhookState(this.#redis, this.#prefix, id, JSON.stringify(state));
  }
}
