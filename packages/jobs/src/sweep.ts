import type { Backend } from './backend.ts';
import { messageOf } from './failures.ts';
import { createdAtOf, isId } from './ids.ts';
import { discardUpload, settleIfPossible } from './lifecycle.ts';
import { assetIdsOf, type JobManifest, readAssetManifest, readJobManifest } from './manifests.ts';
import { layout } from './store/layout.ts';

const DAY_SECONDS = 24 * 3600;
const UNLIMITED = Number.MAX_SAFE_INTEGER;
/** An upload that is silent for longer has been cut off by the API. */
export const UPLOAD_IDLE_SECONDS = 120;

async function restoreJob(backend: Backend, manifest: JobManifest): Promise<void> {
  const { spec: _spec, outcome, webhookState, ...summary } = manifest;
  const { jobs, queues, log } = backend;
  const { id } = summary;
  const assetIds = outcome ? [] : assetIdsOf(summary);
  let [result] = await jobs.create(summary, UNLIMITED, assetIds);
  // The job then fails with that reason, which is better than vanishing.
  if (result === 'asset-missing') [result] = await jobs.create(summary, UNLIMITED, []);
  // Its caller got an error and submitted it again.
  if (result === 'duplicate' && !outcome) await discardUpload(backend, layout.job(id));
  if (result === 'duplicate' && outcome)
    [result] = await jobs.create({ ...summary, idempotency: undefined }, UNLIMITED, []);
  if (result !== 'created') return;
  log.info({ jobId: id }, 'job restored from the store');
  if (!outcome) return queues.addJob(id, summary.priority);
  if (webhookState) await jobs.setWebhookState(id, webhookState);
  await jobs.end(id, outcome);
  await settleIfPossible(backend, id);
}

/**
 * Looks at each job and asset in the store that Redis does not know. One with a manifest is restored: the store is the
 * lasting record. One without is an abandoned upload, which goes once nothing has been written to it for a while.
 */
export async function sweepStore(backend: Backend): Promise<void> {
  const { store, jobs, assets, log, settings } = backend;
  // On S3 an upload in progress shows nothing until a file is whole, so only its age tells that it was abandoned.
  const leastSeconds = store.isLocal ? 2 * UPLOAD_IDLE_SECONDS : DAY_SECONDS;
  const graceSeconds = Math.max(leastSeconds, Math.min(settings.retentionSeconds || DAY_SECONDS, DAY_SECONDS));
  const abandonedBefore = new Date(Date.now() - graceSeconds * 1000);

  const sweepOne = async (kind: 'asset' | 'job', id: string): Promise<void> => {
    if (await (kind === 'job' ? jobs : assets).get(id)) return;
    const folder = layout[kind](id);
    if (await jobs.wasDeleted(id)) return store.removeFolder(folder);
    const job = kind === 'job' && (await readJobManifest(store, id));
    if (job) return restoreJob(backend, job);
    const asset = kind === 'asset' && (await readAssetManifest(store, id));
    if (asset) return void (await assets.create(asset));
    const times = [createdAtOf(id), ...(await store.list(folder)).map((object) => object.modifiedAt)];
    if (times.some((time) => time > abandonedBefore)) return;
    await store.removeFolder(folder);
    log.info({ [`${kind}Id`]: id }, 'abandoned upload removed');
  };

  // Assets first, since jobs name them.
  for (const kind of ['asset', 'job'] as const) {
    for (const id of (await store.folders(layout[`${kind}s`])).filter((name) => isId(kind, name)).sort()) {
      await sweepOne(kind, id).catch((error) => {
        if (error.code === 'unavailable') throw error;
        log.error({ [`${kind}Id`]: id, reason: messageOf(error) }, 'left as it is in the store');
      });
    }
  }
  await store.discardUnfinished(abandonedBefore).catch((error) => {
    log.warn(
      { reason: messageOf(error.cause) },
      'unfinished uploads were not checked: give the bucket a lifecycle rule',
    );
  });
}
