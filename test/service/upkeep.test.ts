import { existsSync, mkdirSync, readdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sweepStore } from '@sunder/jobs/sweep';
import { runUpkeep } from '@sunder/jobs/upkeep';
import request from 'supertest';
import { expect, onTestFinished, test } from 'vitest';
import { whenTidy } from './support/faults.ts';
import { downloadedDigests, getJob, jobOf, post, runJob, submit, waitForJob } from './support/http.ts';
import { startLocalService } from './support/in-process.ts';
import { eventually } from './support/processes.ts';
import { writeScene } from './support/scenes.ts';

async function start(variables = {}) {
  const service = await startLocalService({ SUNDER_LOCK_SECONDS: '2', ...variables });
  const stop = new AbortController();
  let upkeep: Promise<void> | undefined;
  onTestFinished(async () => {
    stop.abort();
    await upkeep;
    await service.close();
  });
  const scene = writeScene(service.site.folder, 'scene', { seconds: 2, sampleRateHz: 8000, channelCount: 1 });
  const startUpkeep = () => {
    upkeep = runUpkeep(service.backend, stop.signal);
  };
  const upload = async () => (await request(service.url).post('/v1/assets').attach('file', scene.mixture)).body;
  return { ...service, scene, startUpkeep, upload, store: join(service.site.data, 'store') };
}

test('ended jobs and unused assets expire, and what is still needed stays', async () => {
  const { url, scene, startUpkeep, upload, store } = await start({ SUNDER_RETENTION_SECONDS: '0.2' });
  const [needed, unused] = [await upload(), await upload()];
  const waiting = (await request(url).post('/v1/jobs').send({ mixture: needed.id })).body;
  const ended = (await request(url).post(`/v1/jobs/${(await submit(url, scene)).id}/cancel`)).body;
  expect(Date.parse(ended.expiresAt) - Date.parse(ended.endedAt)).toBe(200);
  startUpkeep();
  await eventually(
    'expiry',
    () => !existsSync(join(store, 'jobs', ended.id)) && !existsSync(join(store, 'assets', unused.id)),
  );
  await request(url).get(`/v1/jobs/${ended.id}`).expect(404);
  await request(url).get(`/v1/assets/${unused.id}`).expect(404);
  await request(url).get(`/v1/assets/${needed.id}`).expect(200);
  expect(await getJob(url, waiting.id)).toEqual(waiting);
});

test('an abandoned upload goes, and a slow one, a later format and strangers stay', async () => {
  const { backend, store } = await start();
  const longAgo = new Date(Date.now() - 3 * 86400_000);
  const [abandoned, slow, later] = ['a', 'b', 'c'].map(
    (digit) => `job_${longAgo.getTime().toString(16).padStart(12, '0')}${digit.repeat(20)}`,
  );
  for (const [folder, file] of [
    [abandoned, '.draft-1'],
    [slow, '.draft-1'],
    [later, 'manifest.json'],
    ['notes', 'x'],
  ]) {
    mkdirSync(join(store, 'jobs', folder), { recursive: true });
    writeFileSync(join(store, 'jobs', folder, file), '{"formatVersion":2}');
    if (folder !== slow) utimesSync(join(store, 'jobs', folder, file), longAgo, longAgo);
  }
  await sweepStore(backend);
  expect(readdirSync(join(store, 'jobs')).sort()).toEqual([slow, later, 'notes']);
});

test('a store that has gone from under the service is not ready', async () => {
  const { url, store } = await start();
  renameSync(store, `${store}-unmounted`);
  await request(url)
    .get('/readyz')
    .expect(503, { ready: false, redis: 'ok', store: 'not the store that this Redis serves' });
});

test('an emptied Redis is restored from the store: jobs, results, assets and idempotency keys', async () => {
  const { url, scene, backend, startUpkeep, startWorker, upload } = await start();
  const asset = await upload();
  const headers = { 'idempotency-key': 'once' };
  const queued = await jobOf(post(url, scene, headers));
  const deleted = await submit(url, scene);
  await request(url).delete(`/v1/jobs/${deleted.id}`);
  await backend.redis.flushall();
  await request(url).get(`/v1/jobs/${queued.id}`).expect(404);
  await sweepStore(backend);
  await startWorker();
  const done = await waitForJob(url, queued.id);
  const digests = await downloadedDigests(url, done);
  await eventually(
    'the job to be settled',
    async () => (await backend.jobs.idsBefore('unsettled', Date.now())).length === 0,
  );

  await backend.redis.flushall();
  startUpkeep();
  await eventually('the job', async () => (await backend.jobs.get(done.id))?.outcome);
  expect((await request(url).get('/v1/jobs')).body.jobs).toEqual([done]);
  expect(await downloadedDigests(url, done)).toEqual(digests);
  expect((await request(url).get(`/v1/assets/${asset.id}`)).body.sha256).toBe(asset.sha256);
  expect((await jobOf(post(url, scene, headers))).id).toBe(done.id);
});

test('what a process left half done is finished: a job never queued, and one never tidied', async () => {
  const { url, scene, site, backend, startUpkeep, startWorker } = await start();
  const [stray, untidy] = [await submit(url, scene), await submit(url, scene)];
  await backend.queues.removeTasks(stray.id);
  await backend.jobs.end(untidy.id, { status: 'canceled', startedAt: null, endedAt: new Date().toISOString() });
  await startWorker();
  await runJob(url, scene);
  expect((await getJob(url, stray.id)).status).toBe('queued');
  startUpkeep();
  expect((await waitForJob(url, stray.id)).status).toBe('succeeded');
  await whenTidy(site.data);
});

test("cancel and delete racing with a job's end give one outcome, and leave nothing behind", async () => {
  const { url, scene, site, backend, startUpkeep, startWorker, store } = await start();
  await startWorker();
  startUpkeep();
  const digests = await downloadedDigests(url, await runJob(url, scene));
  const moments = {
    early: (id) =>
      eventually('the last stage', async () => /encode|done/.test((await backend.jobs.get(id)).progress.stage)),
    late: (id) => waitForJob(url, id),
    running: (id) => eventually('the start', async () => (await backend.jobs.get(id)).startedAt),
  };
  for (const moment of [...Object.values(moments), moments.early, moments.early]) {
    const { id } = await submit(url, scene);
    await moment(id);
    const { status } = await request(url).post(`/v1/jobs/${id}/cancel`);
    const doomed = await submit(url, scene);
    await moment(doomed.id);
    await request(url).delete(`/v1/jobs/${doomed.id}`).expect(204);

    await whenTidy(site.data);
    const job = await getJob(url, id);
    expect([status, job.status]).toEqual(status === 200 ? [200, 'canceled'] : [409, 'succeeded']);
    if (status === 200) expect(readdirSync(join(store, 'jobs', id))).toEqual(['manifest.json']);
    else expect(await downloadedDigests(url, job)).toEqual(digests);
    await request(url).get(`/v1/jobs/${doomed.id}`).expect(404);
    await eventually('its files to go', () => !existsSync(join(store, 'jobs', doomed.id)));
  }
});
