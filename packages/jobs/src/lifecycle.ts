import { SunderError } from '@sunder/contracts/errors';
import type { Backend } from './backend.ts';
import { messageOf, within } from './failures.ts';
import { type JobSummary, type Outcome, readJobManifest, writeJobManifest } from './manifests.ts';
import type { JobRecord } from './redis/job-records.ts';
import { layout } from './store/layout.ts';

const QUEUE_MILLISECONDS = 3000;
const SETTLE_MILLISECONDS = 10_000;

export function queueFull({ settings }: Backend): SunderError {
  const detail = `The queue holds ${settings.maxOpenJobs} jobs, which is its limit (SUNDER_MAX_OPEN_JOBS)`;
  return new SunderError('queue-full', `${detail}: submit again later.`);
}

export function assetNotFound(id: string): SunderError {
  return new SunderError('asset-not-found', `There is no asset ${JSON.stringify(id)}: upload it to /v1/assets.`);
}

/** Removes the files of an upload that was not accepted. What cannot go now goes with the next sweep. */
export async function discardUpload({ store, log }: Backend, folder: string): Promise<void> {
  await store.removeFolder(folder).catch((error) => log.warn({ folder, reason: messageOf(error) }, 'upload left'));
}

/** Accepts a job whose inputs are in the store. Where its idempotency key was seen before, gives that earlier job. */
export async function submitJob(backend: Backend, summary: JobSummary, spec: unknown): Promise<JobRecord> {
  const { id, priority, idempotency } = summary;
  try {
    // Redis may have gone during a long upload. Asking first lets most such jobs be refused without a trace.
    await backend.jobs.openCount();
    await writeJobManifest(backend.store, { ...summary, spec });
  } catch (error) {
    await discardUpload(backend, layout.job(id));
    throw error;
  }
  // If this throws, Redis may or may not have taken the job, so its files have to stay.
  const creation = await backend.jobs.create(summary, backend.settings.maxOpenJobs);
  if (creation[0] === 'created' || creation[0] === 'known') {
    await within(QUEUE_MILLISECONDS, backend.queues.addJob(id, priority)).catch((error) => {
      backend.log.warn({ jobId: id, reason: messageOf(error) }, 'job accepted; upkeep will queue it');
    });
    return { ...summary, status: 'queued', progress: { stage: 'queued', fraction: 0 }, startedAt: null };
  }
  await discardUpload(backend, layout.job(id));
  if (creation[0] === 'asset-missing') throw assetNotFound(creation[1]);
  if (creation[0] !== 'duplicate') throw queueFull(backend);
  const earlier = await backend.jobs.get(creation[1]);
  if (earlier && earlier.idempotency?.requestSha256 === idempotency?.requestSha256) return earlier;
  const detail = `This Idempotency-Key belongs to ${creation[1]}, which had other files or another spec`;
  throw new SunderError('idempotency-conflict', `${detail}: use a new key for a new job.`);
}

/** Ends a job, unless it has ended already, and says whether it did. */
export async function endJob(
  backend: Backend,
  id: string,
  ending: Pick<Outcome, 'status' | 'results' | 'error'>,
): Promise<boolean> {
  const startedAt = (await backend.jobs.get(id))?.startedAt ?? null;
  const didEnd = await backend.jobs.end(id, { ...ending, startedAt, endedAt: new Date().toISOString() });
  if (didEnd) {
    backend.statistics.count('jobs_ended_total', ending.status);
    if (ending.error) backend.statistics.count('job_failures_total', ending.error.code);
    backend.log.info({ jobId: id, error: ending.error }, `job ${ending.status}`);
  }
  await settleIfPossible(backend, id);
  return didEnd;
}

export async function deleteJob(backend: Backend, id: string): Promise<void> {
  await backend.jobs.delete(id);
  backend.log.info({ jobId: id }, 'job deleted');
  await settleIfPossible(backend, id);
}

export async function deleteAsset(backend: Backend, id: string): Promise<void> {
  const jobId = await backend.assets.delete(id);
  if (jobId) throw new SunderError('asset-in-use', `The job ${jobId} needs ${id}: wait for its end, or cancel it.`);
  await discardUpload(backend, layout.asset(id));
}

/** Upkeep takes up whatever this leaves undone. */
export async function settleIfPossible(backend: Backend, id: string): Promise<void> {
  await within(SETTLE_MILLISECONDS, settle(backend, id)).catch((error) => {
    backend.log.warn({ jobId: id, reason: messageOf(error) }, 'job not settled yet');
  });
}

/** Brings the store and the queues in line with a job that has ended or been deleted. It can run any number of times. */
async function settle(backend: Backend, id: string): Promise<void> {
  const { jobs, queues, store } = backend;
  const record = await jobs.get(id);
  // A job that Redis has merely lost is restored from its files, so they stay.
  if (record ? !record.outcome : !(await jobs.wasDeleted(id))) return;
  await queues.removeTasks(id);
  if (record?.outcome) {
    if (record.webhook && (record.webhookState?.status ?? 'pending') === 'pending') await queues.addWebhook(id);
    await keepOnlyResults(backend, record, record.outcome);
  } else {
    await store.remove(layout.jobManifest(id));
    await store.removeFolder(layout.job(id));
  }
  if (!(await jobs.markSettled(id, record !== undefined))) await settle(backend, id);
}

async function keepOnlyResults({ store }: Backend, { id, webhookState }: JobRecord, outcome: Outcome): Promise<void> {
  const removeTheRest = async (): Promise<void> => {
    for (const folder of await store.folders(layout.job(id))) {
      if (folder !== outcome.results?.folder) await store.removeFolder(`${layout.job(id)}/${folder}`);
    }
  };
  // On a full disk, only removing a failed job's files makes room for its manifest.
  if (outcome.error?.code === 'disk-full') await removeTheRest();
  const manifest = await readJobManifest(store, id);
  const isCurrent =
    manifest?.outcome?.endedAt === outcome.endedAt && manifest.webhookState?.status === webhookState?.status;
  if (manifest && !isCurrent) await writeJobManifest(store, { ...manifest, outcome, webhookState });
  await removeTheRest();
}
