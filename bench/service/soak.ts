import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { whenTidy } from '../../test/service/support/faults.ts';
import { downloadedDigests, getJob, runJob, submit } from '../../test/service/support/http.ts';
import { eventually, type Site } from '../../test/service/support/processes.ts';
import { ENDLESS_SPEC, writeScene } from '../../test/service/support/scenes.ts';
import { judge } from './targets.ts';
import { type Usage, usageOf } from './usage.ts';

const JOBS = 200;
const ROUND_JOBS = 20;

/** Rounds of twenty jobs, two at a time, each followed and downloaded; in each round one fails and one is canceled. */
export async function measureSoak(site: Site, scale: number): Promise<void> {
  const { url, child } = await site.serve(['--threads', '2']);
  const scene = writeScene(site.folder, 'scene', { seconds: 2, sampleRateHz: 8000, channelCount: 2 });
  const [flac, noise] = ['scene.flac', 'notes.wav'].map((name) => join(site.folder, name));
  execFileSync('ffmpeg', ['-v', 'error', '-i', scene.mixture, flac]);
  writeFileSync(noise, 'These are not samples.');

  const succeed = async (): Promise<void> => {
    const { id } = await submit(url, { ...scene, mixture: flac });
    await (await fetch(`${url}/v1/jobs/${id}/events`)).text();
    await downloadedDigests(url, await getJob(url, id));
    await (await fetch(`${url}/v1/jobs/${id}/archive`)).arrayBuffer();
  };
  const cancel = async (): Promise<void> => {
    const { id } = await submit(url, { mixture: scene.mixture, spec: ENDLESS_SPEC });
    await eventually('fitting', async () => (await getJob(url, id)).progress.stage === 'fit');
    await (await fetch(`${url}/v1/jobs/${id}/cancel`, { method: 'POST' })).text();
  };

  const usages: Usage[] = [];
  while (usages.length < Math.max(2, (JOBS * scale) / ROUND_JOBS)) {
    await Promise.all([cancel(), runJob(url, { mixture: noise })]);
    for (let count = 2; count < ROUND_JOBS; count += 2) await Promise.all([succeed(), succeed()]);
    await whenTidy(site.data);
    await sleep(200);
    usages.push(usageOf(child.pid));
    const { residentMB, openFiles, processes } = usages[usages.length - 1];
    console.log(
      `  after ${usages.length * ROUND_JOBS} jobs: ${residentMB.toFixed(0)} MB, ${openFiles} open files, ${processes} processes`,
    );
  }

  // Heaps grow to their working size at first, and then rise and fall with each collection, so peaks are compared.
  const half = Math.floor(usages.length / 2);
  const peaksOf = (measure: keyof Usage): number[] =>
    [usages.slice(0, half), usages.slice(half)].map((part) => Math.max(...part.map((usage) => usage[measure])));
  const [memory, files, processes] = (['residentMB', 'openFiles', 'processes'] as const).map(peaksOf);
  judge('memory, second half of the jobs over the first', memory[1] / memory[0], 'x', { most: 1.15 });
  judge('open files gained (idle HTTP connections come and go)', files[1] - files[0], '', { most: 4 });
  judge('processes gained', processes[1] - processes[0], '', { most: 0 });
}
