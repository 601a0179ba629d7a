import { setTimeout as sleep } from 'node:timers/promises';
import type { Backend } from './backend.ts';
import { messageOf } from './failures.ts';
import { tryToPair } from './identity.ts';
import { deleteAsset, deleteJob, settleIfPossible } from './lifecycle.ts';
import { redisCall } from './redis/connection.ts';
import { sweepStore } from './sweep.ts';

const SWEEP_SECONDS = 3600;

/** Whether this process is the one to do a chore this time. */
async function claim({ redis, keyPrefix }: Backend, chore: string, seconds: number): Promise<boolean> {
  return (await redisCall(redis.set(`${keyPrefix}upkeep:${chore}`, 1, 'PX', Math.ceil(seconds * 1000), 'NX'))) !== null;
}

/** Sweeps each hour, and at once when Redis has restarted or been emptied, since it may have lost jobs. */
async function sweepIfDue(backend: Backend): Promise<void> {
  const { redis, keyPrefix } = backend;
  const key = `${keyPrefix}swept`;
  const runId = /run_id:(\w+)/.exec(await redisCall(redis.info('server')))?.[1] ?? 'unknown';
  if ((await redisCall(redis.get(key))) === runId) return;
  if (!(await claim(backend, `sweep-${runId}`, backend.settings.lockSeconds))) return;
  // An emptied Redis has forgotten its store too.
  if (!(await tryToPair(backend))) return;
  await sweepStore(backend);
  await redisCall(redis.set(key, runId, 'EX', SWEEP_SECONDS));
}

/** A process may die between recording a job and queueing it. */
async function requeueStrays({ jobs, queues, log }: Backend): Promise<void> {
  for (const id of await jobs.openIds()) {
    const record = await jobs.get(id);
    if (record && !record.outcome && (await queues.ensureQueued(id, record.priority))) {
      log.info({ jobId: id }, 'job queued again');
    }
  }
}

async function expire(backend: Backend): Promise<void> {
  if (backend.settings.retentionSeconds === 0) return;
  const before = Date.now() - backend.settings.retentionSeconds * 1000;
  for (const id of await backend.jobs.idsBefore('ended', before)) await deleteJob(backend, id);
  for (const id of await backend.assets.idsUnusedSince(before)) {
    await deleteAsset(backend, id).catch((error) => {
      if (error.code !== 'asset-in-use') throw error;
    });
  }
}

/** Finishes what dead processes left undone, and deletes what has expired, until `signal` aborts. */
export async function runUpkeep(backend: Backend, signal: AbortSignal): Promise<void> {
  const { lockSeconds } = backend.settings;
  const chores = [
    sweepIfDue,
    async (): Promise<void> => {
      if (!(await claim(backend, 'tidy', lockSeconds / 5))) return;
      const unsettled = await backend.jobs.idsBefore('unsettled', Date.now() - lockSeconds * 250);
      for (const id of unsettled) await settleIfPossible(backend, id);
      await expire(backend);
    },
    async (): Promise<void> => {
      if (await claim(backend, 'requeue', lockSeconds * 2)) await requeueStrays(backend);
    },
  ];
  while (!signal.aborted) {
    for (const chore of chores) {
      if (signal.aborted || backend.redis.status !== 'ready') break;
      await chore(backend).catch((error) => {
        if (!signal.aborted) backend.log.warn({ reason: messageOf(error.cause ?? error) }, 'upkeep put off');
      });
    }
    await sleep(lockSeconds * 250, undefined, { signal }).catch(() => {});
  }
}
