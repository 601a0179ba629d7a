import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import request from 'supertest';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { FaultyFfmpeg, isAlive } from '../service/support/faults.ts';
import { type LocalService, startLocalService } from '../service/support/in-process.ts';
import { eventually } from '../service/support/processes.ts';
import { Client, streamBytesOf, writeLiveScene } from './support.ts';

const START = { type: 'start', sampleRateHz: 8000, channelCount: 2, encoding: 's16le' };
const END = { type: 'end' };
/** One stem, which is the input: the least work for a thread. */
const PASS_THROUGH = { model: { factors: { W: { columns: 1 }, H: {} }, sources: { all: 'W H' } } };
/** Each block keeps a thread busy for minutes. */
const ENDLESS = {
  model: { factors: { W: { columns: 4096 }, H: {} }, sources: { all: 'W H' } },
  online: { blockFrames: 1000, iterations: 200 },
};

const threadCount = () => process.report.getReport().workers.length;

describe('without keys', () => {
  let service: LocalService;
  let scene: ReturnType<typeof writeLiveScene>;
  const upload = async (path) =>
    (await request(service.url).post('/v1/assets').attach('file', path).expect(201)).body.id;
  const started = async (start = {}) => {
    const client = await new Client(service.url).send({ ...START, ...start });
    onTestFinished(() => client.socket.terminate());
    return client;
  };
  const whenAdmitted = (start) =>
    eventually('a free place', async () => {
      const client = await started(start);
      return (await client.firstText()).error?.code !== 'too-many-streams' && client;
    });

  beforeAll(async () => {
    service = await startLocalService({ SUNDER_MAX_LIVE_STREAMS: '2' });
    scene = writeLiveScene(service.site.folder);
  });
  afterAll(() => service.close());

  test('a wide stream takes the places of several', async () => {
    const narrow = await whenAdmitted({ spec: PASS_THROUGH });
    const wide = await started({ spec: PASS_THROUGH, channelCount: 32, sampleRateHz: 48_000 });
    expect((await wide.firstText()).error).toMatchObject({
      code: 'too-many-streams',
      detail: expect.stringMatching(/counts as 4/),
    });
    await narrow.send(END);
    await eventually('its thread to end', () => threadCount() === 0);
  });

  test('a client gets the samples of --online, as they become due', async () => {
    const spec = { references: [{ name: 'voice', kind: 'timbre', asset: await upload(scene.sample) }] };
    const client = await started({ spec });
    const ready = await client.firstText();
    expect(ready).toMatchObject({
      type: 'ready',
      stems: ['voice', 'rest'],
      latencySamples: 512,
      latencySeconds: 0.064,
    });
    await client.send(scene.pcm.subarray(0, 4 * ready.latencySamples));
    expect((await eventually('the first block', () => client.blocks[0])).length).toBe(16 * ready.blockSamples);
    for (let start = 4 * ready.latencySamples; start < scene.pcm.length; start += 4 * 333) {
      await client.send(scene.pcm.subarray(start, start + 4 * 333));
    }
    await client.send(END);
    expect((await client.closed).code).toBe(1000);
    expect(client.texts[1]).toEqual({ type: 'end', sampleCount: 16_000, warnings: [] });
    expect(Buffer.concat(client.blocks).equals(streamBytesOf(scene.stems.voice, scene.stems.rest))).toBe(true);

    const hasty = await (await started({ spec, stems: ['rest'] })).send(scene.pcm, END);
    await hasty.closed;
    expect(Buffer.concat(hasty.blocks).equals(streamBytesOf(scene.stems.rest))).toBe(true);
  });

  test('samples that are not finite are read as silence, with a warning', async () => {
    const client = await started({ encoding: 'f32le', spec: PASS_THROUGH });
    await client.send(Float32Array.of(0.5, Number.NaN, Infinity, 0.25), END);
    await client.closed;
    expect(Buffer.concat(client.blocks)).toEqual(Buffer.from(Float32Array.of(0.5, 0, 0, 0.25).buffer));
    expect(client.texts[1].warnings).toMatchObject([{ code: 'invalid-samples' }]);
  });

  const withReference = (reference) => [{ ...START, spec: { references: [{ name: 'voice', ...reference }] } }];
  test.each([
    [['{'], 'bad-request', 'not JSON'],
    [['null'], 'bad-request', 'expected object'],
    [[Buffer.alloc(4)], 'bad-request', 'first message'],
    [[END], 'bad-request', 'first message'],
    [[{ ...START, sampleRateHz: '8000' }], 'bad-request', 'sampleRateHz'],
    [[{ ...START, ['é'.repeat(200)]: 1 }], 'bad-request', 'ééé'],
    [[{ ...START, channelCount: 33 }], 'limit-exceeded', 'SUNDER_MAX_CHANNELS'],
    [[{ ...START, spec: { preset: 'x' } }], 'invalid-spec', 'preset'],
    [[{ ...START, spec: { range: {} } }], 'invalid-spec', 'range'],
    [withReference({}), 'invalid-spec', '/v1/assets'],
    [withReference({ asset: '../x' }), 'asset-not-found', '../x'],
    [withReference({ from: 'mixture' }), 'unsuitable-reference', 'has not arrived'],
    [[{ ...START, stems: ['tuba'] }], 'stem-not-found', 'vocals, rest'],
    [[{ ...START, spec: PASS_THROUGH }, Buffer.alloc(6)], 'bad-request', 'multiple of 4 bytes'],
    [[{ ...START, spec: PASS_THROUGH }, START], 'bad-request', 'started already'],
  ])('malformed stream %# is closed with its reason', async (messages, code, detail) => {
    const client = await new Client(service.url).send(...messages);
    expect(await client.closed).toEqual({ code: 1008, reason: expect.stringContaining(`${code}: `) });
    expect(client.texts.at(-1)).toMatchObject({
      type: 'error',
      error: { code, detail: expect.stringContaining(detail) },
    });
  });

  test('a message past the limit is closed as too big', async () => {
    const client = await new Client(service.url).send(Buffer.alloc(8 * 2 ** 20 + 1));
    expect((await client.closed).code).toBe(1009);
  });

  test('a client that reads nothing is held back, and loses nothing', async () => {
    const client = await started({ encoding: 'f32le', spec: PASS_THROUGH });
    await client.firstText();
    client.socket.pause();
    const [block, blockCount] = [Buffer.alloc(2 ** 19), 128];
    let takenCount = 0;
    const sending = (async () => {
      for (; takenCount < blockCount; takenCount++) await new Promise((done) => client.socket.send(block, done));
    })();
    for (let seen = -1; seen < takenCount; await sleep(500)) seen = takenCount;
    expect(takenCount).toBeLessThan(blockCount / 2);
    client.socket.resume();
    await sending;
    await client.send(END);
    expect((await client.closed).code).toBe(1000);
    expect(client.blocks.reduce((sum, { length }) => sum + length, 0)).toBe(blockCount * block.length);
  });

  test('busy streams leave the API free, one too many is refused, and a client that vanishes frees its thread', async () => {
    const busy = [await whenAdmitted({ spec: ENDLESS }), await whenAdmitted({ spec: ENDLESS })];
    // The first sends so much that its socket is no longer read.
    await busy[0].send(...Array(40).fill(scene.pcm));
    await busy[1].send(scene.pcm);
    await request(service.url).get('/healthz').expect(200);
    expect(threadCount()).toBe(2);
    const refused = await started();
    expect(await refused.closed).toEqual({ code: 1013, reason: expect.stringContaining('SUNDER_MAX_LIVE_STREAMS') });
    for (const { socket } of busy) socket.terminate();
    await eventually('the threads to end', () => threadCount() === 0);
    expect((await whenAdmitted()).texts[0].type).toBe('ready');
  });

  test('a client that vanishes while its reference is decoded leaves no ffmpeg and no files', async () => {
    const ffmpeg = new FaultyFfmpeg(service.site);
    const asset = await upload(ffmpeg.tag(scene.sample, 'hold'));
    vi.stubEnv('FFMPEG_PATH', service.site.variables.FFMPEG_PATH).stubEnv('TMPDIR', service.site.folder);
    onTestFinished(() => void vi.unstubAllEnvs());
    const workFolders = () => readdirSync(service.site.folder).filter((name) => name.startsWith('sunder-live-'));
    const client = await started({ spec: { references: [{ name: 'voice', kind: 'timbre', asset }] } });
    const pid = await ffmpeg.whenHeld();
    expect(workFolders()).toHaveLength(1);
    client.socket.terminate();
    await eventually('ffmpeg and its files to go', () => !isAlive(pid) && workFolders().length === 0);
  });

  test.each([{ origin: 'https://page.example' }, { headers: { host: 'page.example' } }])(
    '%j is refused',
    async (options) => {
      await expect(new Client(service.url, options).opened).rejects.toThrow('403');
    },
  );

  test('a refused upgrade does not keep its connection', async () => {
    const socket = connect(Number(new URL(service.url).port), '127.0.0.1');
    socket.write('GET /v1/live HTTP/1.1\r\nHost: page.example\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
    expect(Buffer.concat(await socket.toArray()).toString()).toMatch(/^HTTP\/1.1 403.*"forbidden"/s);
  });

  test('plain HTTP is told to upgrade, and other routes ignore an offer to', async () => {
    await request(service.url).get('/v1/live').expect(426).expect('upgrade', 'websocket');
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    const [response] = await once(
      httpRequest(`${service.url}/v1/assets`, { method: 'POST', headers }).end(Buffer.alloc(3e6)),
      'response',
    );
    expect(JSON.parse(Buffer.concat(await response.toArray()))).toMatchObject({ bytes: 3e6 });
  });
});

describe('with keys', () => {
  const [north, south] = ['n', 's'].map((letter) => ({ authorization: `Bearer ${letter.repeat(20)}` }));
  let service: LocalService;

  beforeAll(async () => {
    const keys = `north:${'n'.repeat(20)},south:${'s'.repeat(20)}`;
    service = await startLocalService({ SUNDER_API_KEYS: keys, SUNDER_LIVE_TIMEOUT_SECONDS: '2' });
  });
  afterAll(() => service.close());

  test("a stream needs a key or a token, and cannot use another key's asset", async () => {
    await expect(new Client(service.url).opened).rejects.toThrow('401');
    const asset = (
      await request(service.url).post('/v1/assets').set(north).attach('file', Buffer.from('no audio'), 'a.wav')
    ).body.id;
    const start = { ...START, spec: { references: [{ name: 'voice', kind: 'timbre', asset }] } };
    const other = await new Client(service.url, { headers: south }).send(start);
    expect((await other.firstText()).error.code).toBe('asset-not-found');
    const { token } = (await request(service.url).post('/v1/tokens').set(north)).body;
    const own = await new Client(service.url, {}, `?token=${token}`).send(start);
    expect((await own.firstText()).error).toMatchObject({
      code: 'not-audio',
      detail: expect.stringContaining('a.wav'),
    });
  });

  test('a client that never starts or answers no ping is dropped, and one that only pauses is not', async () => {
    const start = { ...START, spec: PASS_THROUGH };
    const pausing = await new Client(service.url, { headers: north }).send(start);
    await pausing.firstText();
    const mute = new Client(service.url, { headers: north });
    const deaf = await new Client(service.url, { headers: north, autoPong: false }).send(start);
    expect((await mute.closed).reason).toContain('sent no start message');
    expect((await deaf.closed).reason).toContain('answered no ping');
    await pausing.send(END);
    expect((await pausing.closed).code).toBe(1000);
  });
});

test('one key cannot take every place from another', async () => {
  const [north, south] = ['n', 's'].map((letter) => letter.repeat(20));
  const service = await startLocalService({ SUNDER_API_KEYS: `a:${north},b:${south}`, SUNDER_MAX_LIVE_STREAMS: '3' });
  onTestFinished(() => service.close());
  const answers = [];
  for (const key of [north, north, north, south, south]) {
    const client = new Client(service.url, { headers: { authorization: `Bearer ${key}` } });
    const { type, error } = await (await client.send({ ...START, spec: PASS_THROUGH })).firstText();
    answers.push(error?.code ?? type);
  }
  expect(answers).toEqual(['ready', 'ready', 'too-many-streams', 'ready', 'too-many-streams']);
});

test('a service that stops says so to its streams', async () => {
  const service = await startLocalService();
  const client = await new Client(service.url).send(START);
  await client.firstText().finally(service.close);
  expect(await client.closed).toEqual({ code: 1013, reason: expect.stringContaining('stopping') });
});
