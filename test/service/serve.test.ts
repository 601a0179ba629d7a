// `sunder serve` on its own, with its private Redis, as real processes.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { FaultyFfmpeg, isAlive, whenTidy } from './support/faults.ts';
import { makeSamples } from './support/film.ts';
import { downloadedDigests, getJob, metric, post, runJob, submit, waitForJob } from './support/http.ts';
import { eventually, Site } from './support/processes.ts';
import { ENDLESS_SPEC } from './support/scenes.ts';

const { scene, film, close } = await makeSamples();
afterAll(close);

function newSite(variables = {}) {
  const site = new Site({ SUNDER_LOCK_SECONDS: '3', ...variables });
  onTestFinished(() => site.close());
  return site;
}

async function expectStems({ url }, { id }, { digests }) {
  expect(await downloadedDigests(url, await waitForJob(url, id))).toEqual(digests);
}

async function childPids(service) {
  const [{ redisPid }, { pid }] = [
    await service.waitForLog(/Redis started/),
    await service.waitForLog(/worker started/),
  ];
  return [redisPid, pid];
}

test('SIGTERM, then kill -9, in mid-job: all its processes go, and after a restart the job gives the same bytes', async () => {
  const site = newSite();
  const first = await site.serve();
  const done = await runJob(first.url, scene.parts);
  const job = await submit(first.url, film.parts);
  const events = await fetch(`${first.url}/v1/jobs/${job.id}/events`);
  await first.waitForLog(/task started/, { task: 'segment-1' });
  expect(await first.stop('SIGTERM')).toBe(0);
  expect((await childPids(first)).filter(isAlive)).toEqual([]);
  expect(await events.text()).not.toContain('event: end');
  expect([first.stderr, first.lines.filter(({ level }) => level >= 40)]).toEqual(['', []]);

  const second = await site.serve();
  const { task } = await second.waitForLog(/task started/);
  const pids = await childPids(second);
  await second.stop('SIGKILL');
  await eventually('its Redis and worker to go', () => !pids.some(isAlive));
  expect([task, second.logged(/job succeeded/)]).toEqual([expect.stringMatching(/^segment-[1-6]/), []]);

  const third = await site.serve();
  await expectStems(third, job, film);
  expect(await getJob(third.url, done.id)).toEqual(done);
  await expectStems(third, done, scene);
  await whenTidy(site.data);
  expect(third.logged(/^(job|task) /).every(({ jobId }) => jobId)).toBe(true);
  expect(await third.stop('SIGINT')).toBe(0);
});

test('no pool thread requires an ES module, since Node 20 aborts if it is ended meanwhile', async () => {
  const preload = join(import.meta.dirname, 'support', 'report-required-modules.cjs');
  const site = newSite({ NODE_OPTIONS: `--require ${JSON.stringify(preload)}` });
  const service = await site.serve();
  await expectStems(service, await submit(service.url, scene.parts), scene);
  const flags = ['--preset', 'harmonic-percussive', '--threads', '2', '--quiet', '--out', join(site.folder, 'out')];
  const command = site.sunder(['separate', film.parts.mixture, ...flags]);
  expect([await command.ended(), await service.stop()]).toEqual([0, 0]);
  for (const { stderr } of [service, command]) expect(stderr).toMatch(/^(thread started\n)+$/);
});

test('kill -9 of every process at once, and later of its Redis alone, loses no job', async () => {
  const site = newSite();
  const first = await site.serve();
  const [job, queued] = [await submit(first.url, film.parts), await submit(first.url, scene.parts)];
  await first.waitForLog(/task started/, { task: 'segment-1' });
  for (const pid of [first.child.pid, ...(await childPids(first))]) process.kill(pid, 'SIGKILL');
  await first.ended();

  const second = await site.serve();
  await second.waitForLog(/task started/);
  process.kill((await childPids(second))[0], 'SIGKILL');
  await eventually('another Redis', async () => {
    return second.logged(/Redis started/).length === 2 && (await fetch(`${second.url}/readyz`)).ok;
  });
  await expectStems(second, job, film);
  await expectStems(second, queued, scene);
  await whenTidy(site.data);
});

test('a job that crashes its worker each time fails after three tries, and the job beside it does not', async () => {
  const site = newSite();
  const ffmpeg = new FaultyFfmpeg(site);
  const service = await site.serve(['--threads', '2']);
  const neighbour = await submit(service.url, { ...scene.parts, mixture: ffmpeg.tag(scene.parts.mixture, 'hold') });
  const heldPid = await ffmpeg.whenHeld();
  const poison = await submit(service.url, { ...scene.parts, mixture: ffmpeg.tag(scene.parts.mixture, 'crash') });
  await service.waitForLog(/worker died/);
  await eventually("the dead worker's ffmpeg to go", () => !isAlive(heldPid));
  ffmpeg.release();
  expect(await waitForJob(service.url, poison.id)).toMatchObject({
    status: 'failed',
    error: { code: 'worker-crashed' },
  });
  expect((await waitForJob(service.url, neighbour.id)).status).toBe('succeeded');
  expect(service.logged(/worker died/)).toHaveLength(3);
  await whenTidy(site.data);
});

test('cancel, delete, a hung ffmpeg and the time limit each free the only thread', async () => {
  const site = newSite({ SUNDER_MAX_STALL_SECONDS: '3' });
  const ffmpeg = new FaultyFfmpeg(site);
  const service = await site.serve();
  const { url } = service;
  for (const [method, route] of [
    ['POST', '/cancel'],
    ['DELETE', ''],
  ]) {
    const { id } = await submit(url, { mixture: scene.parts.mixture, spec: ENDLESS_SPEC });
    await eventually('fitting', async () => (await getJob(url, id)).progress.stage === 'fit');
    expect((await fetch(`${url}/v1/jobs/${id}${route}`, { method })).ok).toBe(true);
    await service.waitForLog(/task stopped/, { jobId: id });
  }
  const hung = await runJob(url, { mixture: ffmpeg.tag(scene.parts.mixture, 'hold') });
  expect(hung.error).toMatchObject({ code: 'timed-out', detail: expect.stringContaining('ffmpeg hung') });
  expect(isAlive(await ffmpeg.whenHeld())).toBe(false);
  await expectStems(service, await submit(url, scene.parts), scene);
  expect(await metric(url, 'sunder_jobs_ended_total{status="canceled"}')).toBe(1);
  await service.stop();

  const strict = await site.serve([], { SUNDER_MAX_JOB_SECONDS: '1' });
  const { error } = await runJob(strict.url, { mixture: scene.parts.mixture, spec: ENDLESS_SPEC });
  expect(error).toMatchObject({ code: 'timed-out', detail: expect.stringContaining('SUNDER_MAX_JOB_SECONDS') });
  await whenTidy(site.data);
});

test('a deep data folder works, takes a further worker, and refuses a second service', async () => {
  const site = newSite();
  const data = ['--data', join(site.folder, 'dossier très long '.repeat(7), 'data')];
  const service = await site.serve([...data, '--workers', '0']);
  const second = site.sunder(['serve', '--port', '0', ...data]);
  expect(await second.ended()).toBe(1);
  expect(second.stderr).toMatch(/^sunder: Another sunder serve is using .*REDIS_URL\.\n$/);
  const samePort = site.sunder(['serve', '--port', new URL(service.url).port, '--data', site.data]);
  expect([await samePort.ended(), samePort.stderr]).toEqual([
    1,
    expect.stringMatching(/^sunder: .*port is in use.*\n$/),
  ]);
  expect(isAlive((await samePort.waitForLog(/Redis started/)).redisPid)).toBe(false);
  await site.worker(data);
  await expectStems(service, await submit(service.url, scene.parts), scene);
});

test.each([
  [['serve', '--port', '0', '--host', '0.0.0.0'], {}, /loopback only/],
  [['serve', '--port', '0'], { PATH: '/nonexistent' }, /redis-server is missing/],
  [['serve', '--port', '0'], { REDIS_URL: 'queue:secret' }, /^(?!.*secret).*REDIS_URL is not a URL/],
  [['worker'], {}, /needs a queue/],
])('sunder %j with %j stops with one line', async (args, variables, message) => {
  const site = newSite();
  const running = site.sunder([...args, '--data', site.data], variables);
  expect([await running.ended(), running.stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(running.stderr.trim().split('\n')).toHaveLength(1);
});

// A small tmpfs, mounted for the service alone in namespaces of its own, is a disk that can really fill.
const canMount =
  spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', dirname(scene.parts.mixture)]).status === 0;

test.runIf(canMount)(
  'a full disk refuses an upload, fails a job by name, shows in /readyz, and is got over',
  async () => {
    const site = newSite();
    mkdirSync(site.data);
    const onSmallDisk = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"', site.data];
    const service = await site.serve([], {}, onSmallDisk);
    const { url } = service;
    const data = `/proc/${service.child.pid}/root${site.data}`;

    const big = join(site.folder, 'big.wav');
    const { bavail, bsize } = statfsSync(data);
    // The first would fit, and leave Redis no room.
    for (const bytes of [bavail * bsize - 100_000, 9 * 2 ** 20]) {
      writeFileSync(big, Buffer.alloc(bytes));
      const refused = await post(url, { mixture: big });
      expect([refused.status, (await refused.json()).code]).toEqual([507, 'disk-full']);
    }
    expect(await runJob(url, film.parts)).toMatchObject({ status: 'failed', error: { code: 'disk-full' } });
    await whenTidy(data);

    expect(() => writeFileSync(join(data, 'filler'), readFileSync(big))).toThrow(/ENOSPC/);
    const readiness = await fetch(`${url}/readyz`);
    expect([readiness.status, (await readiness.json()).store]).toEqual([503, 'ENOSPC']);
    rmSync(join(data, 'filler'));
    await eventually('readiness', async () => (await fetch(`${url}/readyz`)).ok);
    await expectStems(service, await submit(url, scene.parts), scene);
  },
);
