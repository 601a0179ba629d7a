// APIs and workers as separate processes, around one Redis.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { FaultyFfmpeg, leftovers, whenTidy } from './support/faults.ts';
import { FILM_SEGMENT_COUNT, makeSamples } from './support/film.ts';
import { hasGarage } from './support/garage.ts';
import { downloadedDigests, getJob, metric, post, runJob, submit, waitForJob } from './support/http.ts';
import { eventually, Site } from './support/processes.ts';
import { ENDLESS_SPEC } from './support/scenes.ts';

const LOCK_SECONDS = 3;
const LAST_SEGMENT = `segment-${FILM_SEGMENT_COUNT - 1}`;
const API_ALONE = ['--workers', '0'];
const { scene, film, close } = await makeSamples();
afterAll(close);

async function newSite() {
  const site = new Site({ SUNDER_LOCK_SECONDS: String(LOCK_SECONDS) });
  onTestFinished(() => site.close());
  return { site, redis: await site.redis() };
}

async function expectStems({ url }, { id }, { digests }) {
  expect(await downloadedDigests(url, await waitForJob(url, id))).toEqual(digests);
}

async function expectAsUndisturbed(api, job, parts) {
  await expectStems(api, job, { digests: await downloadedDigests(api.url, await runJob(api.url, parts)) });
}

const segmentsOf = (worker, message, { id }) =>
  worker.logged(message, { jobId: id }).flatMap(({ task }) => (task.startsWith('segment') ? task : []));
const readinessOf = async ({ url }) => (await fetch(`${url}/readyz`)).json();

test('two workers share a film; killing one, or an API, costs a segment at most and changes no byte', async () => {
  const { site } = await newSite();
  const [api, other, first, second] = await Promise.all([
    site.serve(API_ALONE),
    site.serve(API_ALONE),
    site.worker(),
    site.worker(),
  ]);
  const shared = await submit(api.url, film.parts);
  await expectStems(other, shared, film);
  const shares = [first, second].map((worker) => segmentsOf(worker, /task started/, shared));
  // `finish` may take on the last one.
  expect(new Set([...shares.flat(), LAST_SEGMENT]).size).toBe(FILM_SEGMENT_COUNT);
  expect(shares.map((share) => share.length > 0)).toEqual([true, true]);

  const job = await submit(api.url, film.parts);
  await eventually('a segment to start', () => segmentsOf(first, /task started/, job).length > 0);
  await Promise.all([first.stop('SIGKILL'), api.stop('SIGKILL')]);
  await expectStems(other, job, film);
  const started = [first, second].flatMap((worker) => segmentsOf(worker, /task started/, job));
  expect(started.length).toBeLessThanOrEqual(FILM_SEGMENT_COUNT + 1);
  expect(second.logged(/job succeeded/, { jobId: job.id })).toHaveLength(1);
  await whenTidy(site.data);
});

test('`finish` separates the last segment itself if no worker takes it, or if its holder never delivers', async () => {
  const { site } = await newSite();
  const api = await site.serve(API_ALONE);
  const [free, held] = [await submit(api.url, film.parts), await submit(api.url, film.parts)];
  const redis = new Redis(site.redisSocket);
  onTestFinished(() => redis.disconnect());
  await redis.set(`sunder:tasks:${held.id}-${LAST_SEGMENT}:lock`, 'a frozen worker');
  const worker = await site.worker();

  for (const job of [free, held]) {
    await expectStems(api, job, film);
    expect(segmentsOf(worker, /task started/, job)).toHaveLength(FILM_SEGMENT_COUNT - 1);
  }
  await eventually('an empty queue', async () => (await redis.keys('sunder:tasks:job_*')).length === 0);
  await whenTidy(site.data);
});

test("a worker's task is handed back on SIGTERM, taken over after kill -9, and canceled through any API", async () => {
  const { site } = await newSite();
  const [api, first] = await Promise.all([site.serve(API_ALONE), site.worker()]);
  const { id } = await submit(api.url, { mixture: scene.parts.mixture, spec: ENDLESS_SPEC });
  await eventually('fitting', async () => (await getJob(api.url, id)).progress.stage === 'fit');
  expect(await first.stop('SIGTERM')).toBe(0);
  expect(await metric(api.url, 'sunder_queue_depth{queue="tasks",state="waiting"}')).toBe(1);

  const second = await site.worker();
  expect((await second.waitForLog(/task started/)).tryNumber).toBe(1);
  await second.stop('SIGKILL');
  const third = await site.worker();
  expect((await third.waitForLog(/task started/)).tryNumber).toBe(2);
  await fetch(`${api.url}/v1/jobs/${id}/cancel`, { method: 'POST' });
  await expectStems(api, await submit(api.url, scene.parts), scene);
  await whenTidy(site.data);
});

test('while Redis is dead or frozen submissions get 503, and a job in progress goes on afterwards', async () => {
  const { site, redis } = await newSite();
  const ffmpeg = new FaultyFfmpeg(site);
  const [api] = await Promise.all([site.serve(API_ALONE), site.worker()]);
  const parts = { ...scene.parts, mixture: ffmpeg.tag(scene.parts.mixture, 'hold') };
  const job = await submit(api.url, parts);
  await ffmpeg.whenHeld();
  const events = await fetch(`${api.url}/v1/jobs/${job.id}/events`);
  const expectRefusal = async () => {
    const before = leftovers(site.data);
    const [refused, readiness] = await Promise.all([post(api.url, scene.parts), readinessOf(api)]);
    expect([refused.status, (await refused.json()).code]).toEqual([503, 'unavailable']);
    expect(refused.headers.get('retry-after')).toBe('5');
    expect(readiness).toEqual({ ready: false, redis: expect.not.stringMatching(/^ok$/), store: 'ok' });
    expect(leftovers(site.data).filter((path) => !before.includes(path) && !path.includes(job.id))).toEqual([]);
  };

  await redis.stop('SIGKILL');
  await expectRefusal();
  expect((await fetch(`${api.url}/healthz`)).status).toBe(200);
  expect(await (await fetch(`${api.url}/metrics`)).text()).toContain('sunder_redis_up 0');
  const [late, check] = [await site.serve(API_ALONE), site.sunder(['worker', '--check', '--data', site.data])];
  expect([await check.ended(), check.stderr]).toEqual([1, expect.stringContaining('Redis: not connected')]);
  // The worker's lock runs out meanwhile.
  await sleep(LOCK_SECONDS * 500);
  const restarted = await site.redis();
  await eventually('readiness', async () => (await readinessOf(api)).ready && (await readinessOf(late)).ready);

  restarted.child.kill('SIGSTOP');
  await expectRefusal().finally(() => restarted.child.kill('SIGCONT'));
  ffmpeg.release();
  expect(await events.text()).toMatch(/event: end\ndata: .*"succeeded"/);
  expect((await (await fetch(`${late.url}/v1/jobs`)).json()).jobs.map(({ id }) => id)).toEqual([job.id]);
  await expectAsUndisturbed(late, job, parts);
  await whenTidy(site.data);
});

test('a worker with another data folder is refused before it can fail a job', async () => {
  const { site } = await newSite();
  await site.serve(API_ALONE);
  const stray = site.sunder(['worker', '--data', join(site.folder, 'elsewhere')]);
  expect([await stray.ended(), stray.stderr]).toEqual([1, expect.stringMatching(/^sunder: .*another store.*\n$/)]);
});

test.runIf(hasGarage)(
  'on S3, workers that share no folder give the same bytes, fetch by range, and outlast an outage',
  async () => {
    const { site } = await newSite();
    const s3 = await site.s3();
    const ownFolder = (name) => ['--data', join(site.folder, name)];
    const ffmpeg = new FaultyFfmpeg(site);
    const api = await site.serve(API_ALONE);
    await Promise.all([site.worker(ownFolder('a')), site.worker(ownFolder('b'))]);
    const job = await submit(api.url, film.parts);
    await expectStems(api, job, film);
    const [stem] = (await getJob(api.url, job.id)).stems;
    expect(await (await fetch(api.url + stem.url, { headers: { range: 'bytes=8-11' } })).text()).toBe('WAVE');
    const archive = await (await fetch(`${api.url}/v1/jobs/${job.id}/archive`)).arrayBuffer();
    expect(archive.byteLength).toBeGreaterThan(2 * stem.bytes);
    // A stem is as large as a raw input. Fetching both inputs whole for each segment would pass this alone.
    const readBytes = await metric(api.url, 'sunder_worker_store_bytes_total{direction="read"}');
    expect(readBytes).toBeGreaterThan(2 * stem.bytes);
    expect(readBytes).toBeLessThan(FILM_SEGMENT_COUNT * 2 * stem.bytes);
    expect(existsSync(site.data)).toBe(false);

    const parts = { ...scene.parts, mixture: ffmpeg.tag(scene.parts.mixture, 'hold') };
    const interrupted = await submit(api.url, parts);
    await ffmpeg.whenHeld();
    await s3.stop('SIGKILL');
    ffmpeg.release();
    expect(await readinessOf(api)).toMatchObject({ ready: false, redis: 'ok' });
    expect((await post(api.url, scene.parts)).status).toBe(503);
    await eventually('a retry', () => metric(api.url, 'sunder_task_retries_total{cause="error"}'));
    await site.s3();
    await expectAsUndisturbed(api, interrupted, parts);
  },
);
