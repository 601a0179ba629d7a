import { setTimeout as sleep } from 'node:timers/promises';
import { getJob, submit } from '../../test/service/support/http.ts';
import { eventually, type Site } from '../../test/service/support/processes.ts';
import { ENDLESS_SPEC, writeScene } from '../../test/service/support/scenes.ts';
import { RATE_HZ } from './programme.ts';
import { judge, show } from './targets.ts';
import { usageOf } from './usage.ts';

const STATUS_REQUESTS = 1000;
const REQUEST_GAP_MILLISECONDS = 10;
const IDLE_WINDOW_MILLISECONDS = 300;

async function startEndlessJob(site: Site, url: string): Promise<string> {
  const { mixture } = writeScene(site.folder, 'scene', { seconds: 20, sampleRateHz: RATE_HZ, channelCount: 2 });
  const { id } = await submit(url, { mixture, spec: ENDLESS_SPEC });
  await eventually('fitting', async () => (await getJob(url, id)).progress.stage === 'fit');
  return id;
}

/** Status requests while two workers compute, and then how soon a cancel frees a core. */
export async function measureResponse(site: Site, scale: number): Promise<void> {
  const { url } = await site.serve(['--workers', '0']);
  const worker = await site.worker();
  const id = await startEndlessJob(site, url);
  await site.worker();
  await startEndlessJob(site, url);

  // Sent on a schedule, not one after another, so that a stall counts against every request that it delays.
  const answers: Promise<number>[] = [];
  while (answers.length < Math.max(100, STATUS_REQUESTS * scale)) {
    const sent = performance.now();
    answers.push(getJob(url, id).then(() => performance.now() - sent));
    await sleep(REQUEST_GAP_MILLISECONDS);
  }
  const milliseconds = (await Promise.all(answers)).sort((a, b) => a - b);
  const percentile = (share: number): number => milliseconds[Math.ceil(share * milliseconds.length) - 1];
  show(`a status request with both workers busy, median of ${answers.length}`, percentile(0.5), 'ms');
  judge('  99th percentile', percentile(0.99), 'ms', { most: 50 });

  const canceled = performance.now();
  await fetch(`${url}/v1/jobs/${id}/cancel`, { method: 'POST' });
  const idleFrom = await eventually('the core to be free', async () => {
    const [from, { cpuSeconds }] = [performance.now(), usageOf(worker.child.pid)];
    await sleep(IDLE_WINDOW_MILLISECONDS);
    return usageOf(worker.child.pid).cpuSeconds - cpuSeconds < IDLE_WINDOW_MILLISECONDS / 10_000 ? from : undefined;
  });
  judge('from a cancel to an idle core, with a new thread started', (idleFrom - canceled) / 1000, 's', { most: 2 });
}

/** With the default lock time. */
export async function measureTakeover(site: Site): Promise<void> {
  const { url } = await site.serve(['--workers', '0']);
  const doomed = await site.worker();
  await startEndlessJob(site, url);
  const heir = await site.worker();
  const killed = performance.now();
  await doomed.stop('SIGKILL');
  await heir.waitForLog(/task started/);
  judge("from a worker's kill -9 to its task running on another", (performance.now() - killed) / 1000, 's', {
    most: 60,
  });
}
