import { join } from 'node:path';
import type { Job } from '@sunder/contracts/job';
import type { Report } from '@sunder/contracts/report';
import type { Site } from '../../test/service/support/processes.ts';
import { sdrDb } from '../../test/service/support/scenes.ts';
import {
  dialogue,
  RATE_HZ,
  SCENE_SAMPLES,
  SCENE_SECONDS,
  separate,
  upload,
  writeScenes,
  writeTrack,
} from './programme.ts';
import { judge, show } from './targets.ts';
import { usageOf, withPeakMemory } from './usage.ts';

const FILM_SCENES = 240;
const MOST_MB = 1500;
/** Before the film and again after it, since a machine's speed drifts over so long. */
const REEL_RUNS = 2;
/** "As clean as": the segments of a film do not fall on its scenes, so the two can never be the same. */
const CLEANNESS_MARGIN_DB = 1;

/** A float WAV of Sunder's with no metadata ends with its samples. */
async function lastSceneSdrDb(url: string, job: Job, scene: number, skipSamples = 0): Promise<number> {
  const headers = { range: `bytes=-${(SCENE_SAMPLES - skipSamples) * 2 * 4}` };
  const answer = await fetch(`${url}/v1/jobs/${job.id}/stems/rest`, { headers });
  return sdrDb(new Float32Array(await answer.arrayBuffer()), dialogue, 2, scene * SCENE_SAMPLES + skipSamples);
}

/** `sunder serve` with one worker of two threads, on two hours and on a tenth of that. */
export async function measureFilm(site: Site, scale: number): Promise<void> {
  const reelScenes = Math.ceil((FILM_SCENES * scale) / 10);
  const filmScenes = 10 * reelScenes;
  const { url, child } = await site.serve(['--threads', '2']);
  const track = await upload(url, writeTrack(site.folder));
  // This also warms the worker, so the shorter run is not flattered by paying for that.
  const alone = await separate(url, [await upload(url, writeScenes(site.folder, 1, filmScenes - 1))], track);
  const aloneDb = await lastSceneSdrDb(url, alone.jobs[0], filmScenes - 1);
  const reel = await upload(url, writeScenes(site.folder, reelScenes));
  const timeReels = async (): Promise<number> => {
    let seconds = 0;
    for (let run = 0; run < REEL_RUNS; run++) seconds += (await separate(url, [reel], track)).seconds;
    return seconds / REEL_RUNS;
  };
  const reelSecondsBefore = await timeReels();

  const path = writeScenes(site.folder, filmScenes);
  const before = usageOf(child.pid);
  const [film, peakMB] = await withPeakMemory(child.pid, async () => separate(url, [await upload(url, path)], track));
  const cpuSeconds = usageOf(child.pid).cpuSeconds - before.cpuSeconds;
  const report = (await (await fetch(`${url}/v1/jobs/${film.jobs[0].id}/report`)).json()) as Report;
  const filmDb = await lastSceneSdrDb(url, film.jobs[0], filmScenes - 1);

  const reelSeconds = (reelSecondsBefore + (await timeReels())) / 2;

  const minutes = (filmScenes * SCENE_SECONDS) / 60;
  show(`${minutes / 10} minutes of 48 kHz stereo take`, reelSeconds, 's');
  show(
    `${minutes} minutes take`,
    film.seconds,
    's',
    `${report.kernels}; the music was taken as: ${report.references[0].kind}`,
  );
  for (const [stage, seconds] of Object.entries(report.stageSeconds))
    show(`  in ${stage}, over all threads`, seconds, 's');
  show('  of CPU time, with the upload', cpuSeconds, 's');
  judge('ten times the length takes', film.seconds / reelSeconds, 'x', { most: 12 });
  judge('peak memory of API, worker and Redis together', peakMB, 'MB', { most: MOST_MB });
  show('SDR of the dialogue in the last scene, alone', aloneDb, 'dB');
  show('  and at the end of the film', filmDb, 'dB');
  show(
    '  there, without the second after the cut into it',
    await lastSceneSdrDb(url, film.jobs[0], filmScenes - 1, RATE_HZ),
    'dB',
  );
  judge('  the whole scene loses', aloneDb - filmDb, 'dB', { most: CLEANNESS_MARGIN_DB });
}

export async function measureFilmByCli(site: Site, scale: number): Promise<void> {
  const film = writeScenes(site.folder, Math.ceil(FILM_SCENES * scale));
  const flags = ['--ref', `music=${writeTrack(site.folder)}`, '--threads', '2', '--out', join(site.folder, 'stems')];
  const started = performance.now();
  const cli = site.sunder(['separate', film, ...flags]);
  const [exitCode, peakMB] = await withPeakMemory(cli.child.pid, () => cli.exited);
  if (exitCode !== 0) throw new Error(cli.stderr);
  show('sunder separate on the film takes', (performance.now() - started) / 1000, 's');
  judge('peak memory of sunder separate', peakMB, 'MB', { most: MOST_MB });
}
