// Every name resolves through a stand-in, to a listener that the test has started on loopback.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { webhookEventSchema } from '@sunder/contracts/job';
import { Webhook } from 'standardwebhooks';
import request from 'supertest';
import { expect, onTestFinished, test } from 'vitest';
import { getJob, submit } from './support/http.ts';
import { startLocalService } from './support/in-process.ts';
import { eventually } from './support/processes.ts';
import { writeScene } from './support/scenes.ts';

const toLoopback = (_host, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);

/** Answers with each status in turn, and then with the last. */
async function receiver(statuses, headers = {}) {
  const received = [];
  let connections = 0;
  const server = createServer(async (incoming, answer) => {
    received.push({ headers: incoming.headers, body: await text(incoming) });
    answer.writeHead(statuses[received.length - 1] ?? statuses.at(-1), headers).end();
  }).on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { received, port: server.address().port, connections: () => connections };
}

async function start(variables) {
  const service = await startLocalService({ SUNDER_WEBHOOK_RETRY_SECONDS: '0.001', ...variables }, toLoopback);
  onTestFinished(() => service.close());
  const scene = writeScene(service.site.folder, 'scene', { seconds: 2, sampleRateHz: 8000, channelCount: 1 });
  const stateOf = (id, isAwaited = (state) => state.status !== 'pending') =>
    eventually('the webhook', async () => [(await getJob(service.url, id)).webhook].find(isAwaited));
  const cancelWith = async (webhook) => {
    const { id } = await submit(service.url, { ...scene, spec: { webhook } });
    await request(service.url).post(`/v1/jobs/${id}/cancel`).expect(200);
    return id;
  };
  return { ...service, scene, stateOf, cancelWith };
}

test("a job's end is sent until it is taken, signed so that the reference library accepts it", async () => {
  const service = await start({ SUNDER_WEBHOOK_ALLOW: '127.0.0.0/8' });
  const { received, port } = await receiver([500, 503, 204]);
  await service.startWorker();
  const spec = { webhook: `http://receiver.test:${port}/ended`, metadata: { reel: 'é' } };
  const { id } = await submit(service.url, { ...service.scene, spec });
  expect(await service.stateOf(id)).toEqual({ status: 'delivered', attempts: 3, lastError: null });

  const { secret } = (await request(service.url).post('/v1/webhook-secret')).body;
  const events = received.map(({ body, headers }) =>
    webhookEventSchema.parse(new Webhook(secret).verify(body, headers)),
  );
  expect(events).toHaveLength(3);
  expect(events[2]).toMatchObject({ type: 'job.succeeded', data: { id, metadata: spec.metadata } });
  expect(new Set(received.map(({ body, headers }) => headers['webhook-id'] + body)).size).toBe(1);
  expect(() => new Webhook(secret).verify(`${received[0].body} `, received[0].headers)).toThrow();
});

test("the operator's secret signs, a redirect is not followed, and 410 ends the tries", async () => {
  const secret = `whsec_${Buffer.alloc(32, 7).toString('base64')}`;
  const service = await start({ SUNDER_WEBHOOK_ALLOW: '127.0.0.1', SUNDER_WEBHOOK_SECRET: secret });
  const elsewhere = await receiver([200]);
  const { received, port } = await receiver([307, 410], { location: `http://127.0.0.1:${elsewhere.port}/` });
  const state = await service.stateOf(await service.cancelWith(`http://127.0.0.1:${port}/`));
  expect(state).toEqual({ status: 'failed', attempts: 2, lastError: 'The receiver answered 410' });
  expect(new Webhook(secret).verify(received[0].body, received[0].headers)).toMatchObject({ type: 'job.canceled' });
  expect(elsewhere.connections()).toBe(0);
});

test('a private address is never connected to, whether it is written out or behind a name', async () => {
  const service = await start({});
  const { port, connections } = await receiver([200]);
  for (const host of ['127.0.0.1', 'localhost', '2130706433', '0x7f.0.0.1', '[::ffff:127.0.0.1]']) {
    const spec = JSON.stringify({ webhook: `http://${host}:${port}/` });
    const sent = request(service.url).post('/v1/jobs').field('spec', spec).attach('mixture', service.scene.mixture);
    expect((await sent.expect(422)).body.code).toBe('webhook-not-allowed');
  }
  const state = await service.stateOf(await service.cancelWith(`http://receiver.test:${port}/`));
  expect(state).toMatchObject({ status: 'failed', attempts: 1, lastError: expect.stringContaining('private') });
  expect(connections()).toBe(0);
});
