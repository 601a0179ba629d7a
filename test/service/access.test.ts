import request from 'supertest';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { type LocalService, startLocalService } from './support/in-process.ts';

const SECRETS = { north: 'n'.repeat(20), spare: 'r'.repeat(20), south: 's'.repeat(20), busy: 'b'.repeat(20) };
const AUDIO = Buffer.from('No worker runs, so any bytes do.');

describe('with keys', () => {
  let service: LocalService;
  const anyone = () => request(service.url);
  const as = (name) => request.agent(service.url).set('authorization', `Bearer ${SECRETS[name]}`);

  beforeAll(async () => {
    const keys = `north:${SECRETS.north}, north:${SECRETS.spare},${SECRETS.south} ${SECRETS.busy}`;
    service = await startLocalService({ SUNDER_API_KEYS: keys, SUNDER_MAX_REQUESTS_PER_MINUTE: '100' });
  });
  afterAll(() => service.close());

  test('every route but health and the document needs one', async () => {
    const { paths } = (await anyone().get('/openapi.json').expect(200)).body;
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method, path]),
    );
    expect(routes.length).toBeGreaterThan(15);
    for (const [method, path] of routes) {
      const { status } = await anyone()[method](path.replace(/\{\w+\}/g, 'x'));
      expect([path, status]).toEqual([path, ['/healthz', '/readyz'].includes(path) ? 200 : 401]);
    }
    await anyone().get('/%761/jobs').expect(401);
    for (const wrong of ['Bearer', `Bearer ${SECRETS.north}x`, 'Bearer north', `Basic ${SECRETS.north}`]) {
      await anyone().get('/v1/jobs').set('authorization', wrong).expect(401).expect('www-authenticate', 'Bearer');
    }
    await as('north').get('/v1/jobs').set('host', 'sunder.example').expect(200);
  });

  test('a key sees only its own jobs, assets, idempotency keys and webhook secret', async () => {
    const submit = (name) => as(name).post('/v1/jobs').set('idempotency-key', 'same').attach('mixture', AUDIO, 'a.wav');
    const job = (await submit('north').expect(202)).body;
    const asset = (await as('north').post('/v1/assets').attach('file', AUDIO, 'a.wav').expect(201)).body;
    for (const rest of ['', '/events', '/report', '/archive', '/stems/rest', '/files/report.json']) {
      expect((await as('south').get(`/v1/jobs/${job.id}${rest}`).expect(404)).body.code).toBe('job-not-found');
    }
    await as('south').post(`/v1/jobs/${job.id}/cancel`).expect(404);
    await as('south').delete(`/v1/jobs/${job.id}`).expect(404);
    await as('south').get(`/v1/assets/${asset.id}`).expect(404);
    await as('south').delete(`/v1/assets/${asset.id}`).expect(404);
    await as('south').post('/v1/jobs').send({ mixture: asset.id }).expect(404);
    await as('south').get('/v1/jobs').expect(200, { jobs: [], nextCursor: null });
    await as('south').get('/v1/assets').expect(200, { assets: [], nextCursor: null });
    expect((await submit('south').expect(202)).body.id).not.toBe(job.id);
    await as('spare').get(`/v1/jobs/${job.id}`).expect(200, job);
    const secretOf = async (name) => (await as(name).post('/v1/webhook-secret').expect(200)).body.secret;
    expect(await secretOf('spare')).toBe(await secretOf('north'));
    expect(await secretOf('south')).not.toBe(await secretOf('north'));
  });

  test('a token reads as its owner, changes nothing, cannot be altered, and expires', async () => {
    const { token, expiresAt } = (await as('north').post('/v1/tokens').expect(200)).body;
    const [job] = (await as('north').get('/v1/jobs')).body.jobs;
    await anyone().get(`/v1/jobs/${job.id}?token=${token}`).expect(200);
    await anyone()
      .delete(`/v1/jobs/${job.id}?token=${token}`)
      .expect(401, /token can only read/);
    await anyone().post(`/v1/tokens?token=${token}`).expect(401);
    await anyone()
      .get(`/v1/jobs?token=9${token}`)
      .expect(401, /token is wrong or has expired/);
    await anyone().get(`/v1/jobs?token=${SECRETS.north}`).expect(401);
    vi.useFakeTimers({ toFake: ['Date'], now: new Date(expiresAt) });
    onTestFinished(() => void vi.useRealTimers());
    await anyone().get(`/v1/jobs?token=${token}`).expect(401);
  });

  test('a key past its rate is refused, and others are not', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    for (let count = 0; count < 100; count++) await as('busy').get('/v1/presets').expect(200);
    const { body } = await as('busy').get('/v1/presets').expect(429).expect('retry-after', /^\d+$/);
    expect(body).toMatchObject({ code: 'rate-limited', detail: expect.stringContaining('SUNDER_MAX_REQUESTS') });
    await as('north').get('/v1/presets').expect(200);
  });
});

test('without keys, a web page cannot drive the service', async () => {
  const service = await startLocalService();
  onTestFinished(() => service.close());
  const { host, port } = new URL(service.url);
  const list = (headers) => request(service.url).get('/v1/jobs').set(headers);
  for (const name of [host, `localhost:${port}`, `[::1]:${port}`, 'LOCALHOST']) await list({ host: name }).expect(200);
  await list({ origin: service.url }).expect(200);
  for (const name of ['page.example', 'localhost.page.example', '127.0.0.1.page.example', 'page.example#@localhost']) {
    await list({ host: `${name}:${port}` }).expect(403);
  }
  for (const origin of ['https://page.example', 'null', 'http://127.0.0.1:1']) {
    const upload = request(service.url).post('/v1/jobs').set({ origin }).attach('mixture', AUDIO, 'a.wav');
    expect((await upload.expect(403)).body.code).toBe('forbidden');
  }
  await list({}).expect(200, { jobs: [], nextCursor: null });
});
