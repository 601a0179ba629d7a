import type { Backend } from '@sunder/jobs/backend';
import { within } from '@sunder/jobs/failures';
import { BUCKET_SECONDS, COUNTERS, HISTOGRAMS } from '@sunder/jobs/redis/statistics';
import { collectDefaultMetrics, Histogram, Registry } from 'prom-client';
import type { ApiContext, App } from '../context.ts';

const REDIS_MILLISECONDS = 3000;

// prom-client cannot load a histogram from counts made elsewhere, so the figures kept in Redis are written out here.
function family(name: string, type: string, help: string, samples: string[]): string {
  const lines = [`# HELP sunder_${name} ${help}`, `# TYPE sunder_${name} ${type}`];
  return `${[...lines, ...samples.map((sample) => `sunder_${name}${sample}`)].join('\n')}\n`;
}

function statisticFamilies(fields: Record<string, string>): string[] {
  const valuesOfLabel = (name: string): string[] => [
    ...new Set(Object.keys(fields).flatMap((field) => (field.startsWith(`${name}|`) ? field.split('|')[1] : []))),
  ];
  const counters = Object.entries(COUNTERS).map(([name, { label, help }]) => {
    const samples = valuesOfLabel(name).map((value) => `{${label}="${value}"} ${fields[`${name}|${value}`]}`);
    return family(name, 'counter', help, samples);
  });
  const histograms = Object.entries(HISTOGRAMS).map(([name, { label, help }]) => {
    const samples = valuesOfLabel(name).flatMap((value) => {
      const labels = `${label}="${value}"`;
      let count = 0;
      const buckets = BUCKET_SECONDS.map((bound) => {
        count += Number(fields[`${name}|${value}|${bound}`] ?? 0);
        return `_bucket{${labels},le="${bound === Infinity ? '+Inf' : bound}"} ${count}`;
      });
      return [...buckets, `_sum{${labels}} ${fields[`${name}|${value}|sum`] ?? 0}`, `_count{${labels}} ${count}`];
    });
    return family(name, 'histogram', help, samples);
  });
  return [...counters, ...histograms];
}

async function sharedFamilies({ jobs, queues, statistics }: Backend): Promise<string[]> {
  const openCount = await jobs.openCount();
  const [depths, fields] = await Promise.all([queues.depths(), statistics.read()]);
  const depthSamples = Object.entries(depths).flatMap(([queue, states]) =>
    Object.entries(states).map(([state, count]) => `{queue="${queue}",state="${state}"} ${count}`),
  );
  return [
    family('open_jobs', 'gauge', 'Jobs that are queued or running.', [` ${openCount}`]),
    family('queue_depth', 'gauge', 'Tasks and webhooks in the queues.', depthSamples),
    ...statisticFamilies(fields),
  ];
}

/** Times only the routes added after it. */
export function addMetrics(app: App, { backend }: ApiContext): void {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const requestSeconds = new Histogram({
    name: 'sunder_http_request_seconds',
    help: 'Time to answer a request, at this API.',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.005, 0.025, 0.05, 0.25, 1, 10, 60, 600],
    registers: [registry],
  });
  app.addHook('onResponse', async ({ method, routeOptions }, { statusCode, elapsedTime }) => {
    if (routeOptions.url)
      requestSeconds.labels(method, routeOptions.url, String(statusCode)).observe(elapsedTime / 1000);
  });

  const schema = {
    operationId: 'getMetrics',
    summary: 'Metrics for Prometheus',
    tags: ['Service'],
    rawResponse: { 'text/plain': { schema: { type: 'string' }, example: 'sunder_open_jobs 3\n' } },
  };
  app.get('/metrics', { schema }, async (_request, reply) => {
    const shared = await within(REDIS_MILLISECONDS, sharedFamilies(backend)).catch(() => undefined);
    const redisUp = family('redis_up', 'gauge', 'Whether this API reaches Redis.', [` ${shared ? 1 : 0}`]);
    return reply.type(registry.contentType).send([redisUp, ...(shared ?? []), await registry.metrics()].join('\n'));
  });
}
