import { once } from 'node:events';
import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { sha256 } from '../../../test/service/support/http.ts';
import { Site } from '../../../test/service/support/processes.ts';
import { ENDLESS_SPEC, floatsOf, sdrDb, voice, writeScene } from '../../../test/service/support/scenes.ts';
import { type Job, SunderClient, SunderError, verifyWebhook } from '../src/index.ts';
import { FlakyProxy } from './flaky-proxy.ts';

const apiKey = 'the-key-of-the-studio';
const site = new Site({ SUNDER_API_KEYS: apiKey, SUNDER_WEBHOOK_ALLOW: '127.0.0.1', SUNDER_MAX_UPLOAD_BYTES: '1e8' });
const scene = writeScene(site.folder, 'scene', { seconds: 3, sampleRateHz: 8000, channelCount: 1 });
const sceneJob = {
  mixture: scene.mixture,
  references: [{ name: 'música', kind: 'recording', file: scene['music:recording'] }],
} as const;
const quickJob = { mixture: scene.mixture, spec: { model: {} } };
const endlessJob = { mixture: scene.mixture, spec: ENDLESS_SPEC };
let serviceUrl: string;
let proxy: FlakyProxy;
let client: SunderClient;
let done: Job;

beforeAll(async () => {
  serviceUrl = (await site.serve()).url;
  proxy = await FlakyProxy.before(serviceUrl);
  client = new SunderClient({ url: `${proxy.url}/`, apiKey });
  done = await client.waitForJob((await client.submitJob(sceneJob)).id);
});
beforeEach(() => void proxy.seen.splice(0));
afterAll(() => {
  proxy?.close();
  return site.close();
});

const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'no error',
    (error) => (error instanceof SunderError ? error.code : error),
  );

function sparseFile(name: string, bytes: number): string {
  const path = join(site.folder, name);
  writeFileSync(path, '');
  truncateSync(path, bytes);
  return path;
}

describe('a job', () => {
  test('is uploaded and followed with rising progress, and its stems and report are saved', async () => {
    const [sent, fractions] = [[], []];
    const { id } = await client.submitJob(sceneJob, { onUploadProgress: (progress) => sent.push(progress) });
    await client.waitForJob(id, { onProgress: ({ fraction }) => fractions.push(fraction) });
    expect(sent.at(-1).sentBytes).toBe(sent[0].totalBytes);
    expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
    expect(fractions.at(-1)).toBe(1);

    const folder = join(site.folder, 'new', 'stems');
    const paths = await client.downloadJob(id, folder);
    expect(paths.map((path) => basename(path))).toEqual(['música.wav', 'rest.wav', 'report.json']);
    expect(readdirSync(folder)).toHaveLength(3);
    expect(sdrDb(floatsOf(readFileSync(paths[1])), voice(8000), 1)).toBeGreaterThan(15);
    expect(await client.getReport(id)).toEqual(JSON.parse(readFileSync(paths[2], 'utf8')));
  });

  test('gives the same stems from paths, blobs and assets', async () => {
    const file = new File([readFileSync(scene.mixture)], 'a "scène"\u2028.wav');
    const [mixture, music] = await Promise.all([
      client.uploadAsset(file),
      client.uploadAsset(scene['music:recording']),
    ]);
    const references = [{ ...sceneJob.references[0], file: { asset: music.id } }];
    for (const input of [file, { asset: mixture.id }]) {
      const job = await client.waitForJob((await client.submitJob({ mixture: input, references })).id);
      expect(job.mixture.file).toBe('a "scène"\u2028.wav');
      expect(job.stems.map((stem) => stem.sha256)).toEqual(done.stems.map((stem) => stem.sha256));
    }
    await client.deleteAsset(mixture.id);
    expect((await client.listAssets()).assets.map(({ id }) => id)).toEqual([music.id]);
  });

  test('goes on when a wait is aborted, and can be canceled and deleted', async () => {
    const { id } = await client.submitJob(endlessJob);
    const [controller, reason] = [new AbortController(), new Error('Enough')];
    const onProgress = () => controller.abort(reason);
    await expect(client.waitForJob(id, { signal: controller.signal, onProgress })).rejects.toBe(reason);
    const waiting = codeOf(client.waitForJob(id));
    expect((await client.cancelJob(id)).status).toBe('canceled');
    expect(await waiting).toBe('job-has-no-results');
    await client.deleteJob(id);
    expect(await codeOf(client.getJob(id))).toBe('job-not-found');
  });

  test('is listed in pages, and read by ranges and links', async () => {
    await client.submitJob(quickJob);
    const { jobs, nextCursor } = await client.listJobs({ limit: 1 });
    expect((await client.listJobs({ cursor: nextCursor })).jobs).not.toContainEqual(jobs[0]);
    expect((await client.listJobs({ cursor: nextCursor })).jobs.at(-1).id).toBe(done.id);
    const [{ url, sha256: digest }] = done.stems;
    expect(await (await client.fetchFile(url, { range: { startByte: 8, endByte: 12 } })).text()).toBe('WAVE');
    expect(sha256(new Uint8Array(await (await fetch(await client.createLink(url))).arrayBuffer()))).toBe(digest);
  });
});

describe('an error', () => {
  test("carries the problem's code, and is not retried", async () => {
    const notes = new File(['These are notes, not audio.'], 'notes.wav');
    expect(await codeOf(client.waitForJob((await client.submitJob({ mixture: notes })).id))).toBe('not-audio');
    proxy.seen.splice(0);
    expect(await codeOf(new SunderClient({ url: proxy.url, apiKey: 'wrong' }).listJobs())).toBe('unauthorized');
    expect(await codeOf(client.cancelJob(done.id))).toBe('job-already-ended');
    expect(proxy.seen).toHaveLength(2);
  });

  test('in the spec or the size ends a large upload early', async () => {
    const direct = new SunderClient({ url: serviceUrl, apiKey });
    for (const [bytes, spec, code] of [
      [9e7, { effort: 'utmost' }, 'invalid-spec'],
      [5e9, {}, 'limit-exceeded'],
    ] as const) {
      let sent: { sentBytes: number; totalBytes: number };
      const onUploadProgress = (progress) => {
        sent = progress;
      };
      const mixture = sparseFile('film.wav', bytes);
      expect(await codeOf(direct.submitJob({ mixture, spec }, { onUploadProgress }))).toBe(code);
      expect(sent.totalBytes).toBeGreaterThan(bytes);
      expect(sent.sentBytes).toBeLessThan(sent.totalBytes);
    }
  });

  test('in an argument is found before any request', async () => {
    const submit = (job) => codeOf(client.submitJob({ ...quickJob, ...job }));
    expect(await submit({ mixture: join(site.folder, 'missing.wav') })).toBe('file-not-found');
    expect(await submit({ mixture: site.folder })).toBe('file-unreadable');
    expect(await submit({ mixture: Buffer.from('RIFF') })).toBe('bad-request');
    expect(await submit({ references: [{ name: 'mixture', file: scene.mixture }] })).toBe('invalid-name');
    expect(await codeOf(client.getJob('../assets'))).toBe('job-not-found');
    expect(await codeOf(client.fetchFile(`${proxy.url}/v1/jobs`))).toBe('bad-request');
    expect(() => new SunderClient({ url: 'localhost:8080' })).toThrow(/not a URL such as/);
    expect(proxy.seen).toEqual([]);
  });

  test('names a file that changes during its upload', async () => {
    const mixture = join(site.folder, 'growing.wav');
    copyFileSync(scene.mixture, mixture);
    const onUploadProgress = () => appendFileSync(mixture, 'more');
    await expect(client.submitJob({ mixture }, { onUploadProgress })).rejects.toThrow(/growing\.wav" changed/);
  });

  test('names a service that cannot be reached, or is not Sunder', async () => {
    const closed = await FlakyProxy.before(proxy.url);
    closed.close();
    await expect(new SunderClient({ url: closed.url }).listJobs()).rejects.toThrow(/Cannot reach .*ECONNREFUSED/);
    proxy.faults.push({ request: /^GET/, status: 200 });
    await expect(client.listJobs()).rejects.toThrow(/not as Sunder does/);
  });
});

describe('over a bad connection', () => {
  test('a submission whose answer is lost makes one job', async () => {
    const before = (await client.listJobs()).jobs.length;
    proxy.faults.push({ request: /^POST/, status: 502 }, { request: /^POST/, cutAfterBytes: 0 });
    await client.submitJob(quickJob);
    const keys = proxy.seen.flatMap(({ headers }) => headers['idempotency-key'] ?? []);
    expect(keys).toEqual([keys[0], keys[0], keys[0]]);
    expect((await client.listJobs()).jobs).toHaveLength(before + 1);
  });

  test("the caller's own key, in any script, outlasts the program", async () => {
    const options = { idempotencyKey: 'épisode 1 第一集' };
    const { id } = await client.submitJob(quickJob, options);
    expect((await client.submitJob(quickJob, options)).id).toBe(id);
    expect(await codeOf(client.submitJob(sceneJob, options))).toBe('idempotency-conflict');
  });

  test('a wait connects again, and a deletion whose answer is lost succeeds', async () => {
    const { id } = await client.submitJob(quickJob);
    proxy.faults.push({ request: /events/, cutAfterBytes: 50 }, { request: /^DELETE/, cutAfterBytes: 0 });
    expect((await client.waitForJob(id)).status).toBe('succeeded');
    await client.deleteJob(id);
    expect(proxy.faults).toEqual([]);
  });

  test('a download resumes where it broke', async () => {
    proxy.faults.push({ request: /stems\/rest/, cutAfterBytes: 30_000 });
    const [, rest] = await client.downloadJob(done.id, join(site.folder, 'resumed'));
    expect(sha256(readFileSync(rest))).toBe(done.stems[1].sha256);
    const ranges = proxy.seen.filter(({ line }) => line.endsWith('/rest')).map(({ headers }) => headers.range);
    expect(ranges).toEqual(['bytes=0-', 'bytes=30000-']);
  });

  test('a damaged download leaves the folder as it was', async () => {
    const folder = join(site.folder, 'kept');
    mkdirSync(folder);
    writeFileSync(join(folder, 'rest.wav'), 'earlier');
    proxy.faults.push({ request: /stems\/rest/, flipsAByte: true });
    await expect(client.downloadJob(done.id, folder, { overwrite: true })).rejects.toThrow(
      /"rest.wav" arrived damaged/,
    );
    expect(readdirSync(folder)).toEqual(['rest.wav']);
    expect(readFileSync(join(folder, 'rest.wav'), 'utf8')).toBe('earlier');
  });

  test('retries end when their time is up', async () => {
    proxy.faults.push({ request: /^GET/, status: 503 });
    expect(await codeOf(new SunderClient({ url: proxy.url, apiKey, retrySeconds: 0 }).listJobs())).toBe('unavailable');
  });
});

test("a webhook is verified, and one that is altered, old or another's is not", async () => {
  const receiver = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void receiver.close());
  await once(receiver, 'listening');
  const webhook = `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/`;
  const arrival = once(receiver, 'request');
  const { id } = await client.submitJob({ ...quickJob, spec: { model: {}, webhook, metadata: 'épisode' } });
  const [request, response] = await arrival;
  const [{ headers }, body, secret] = [request, await buffer(request), await client.getWebhookSecret()];
  response.end();

  const event = await verifyWebhook(secret, headers, body);
  expect(event).toMatchObject({ type: 'job.succeeded', data: { id, metadata: 'épisode' } });
  expect(await verifyWebhook(secret, new Headers(headers), String(body))).toEqual(event);
  expect(await verifyWebhook(secret, headers, Uint8Array.from(body).buffer)).toEqual(event);

  const signedAt = (date: Date) => ({
    'Webhook-Id': 'msg_1',
    'Webhook-Timestamp': String(Math.floor(date.getTime() / 1000)),
    'Webhook-Signature': `v1,!!! ${new Webhook(secret).sign('msg_1', date, body)}`,
  });
  expect(await verifyWebhook(secret, signedAt(new Date()), body)).toEqual(event);
  for (const refused of [
    () => verifyWebhook(secret, signedAt(new Date(Date.now() - 310_000)), body),
    () => verifyWebhook(secret, headers, `${body} `),
    () => verifyWebhook(secret, {}, body),
    () => verifyWebhook(`whsec_${btoa('another secret, of 24 bytes or more')}`, headers, body),
  ]) {
    expect(await codeOf(refused())).toBe('unauthorized');
  }
  expect(await codeOf(verifyWebhook(secret, headers, event as never))).toBe('bad-request');
});
