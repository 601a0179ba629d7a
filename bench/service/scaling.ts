import type { Site } from '../../test/service/support/processes.ts';
import { SCENE_SECONDS, separate, upload, writeScenes, writeTrack } from './programme.ts';
import { judge, show } from './targets.ts';

const BATCH_JOBS = 16;
/** For each worker. V8 takes a few jobs to compile the hot code, and a worker runs for days. */
const WARMING_JOBS = 4;
const FILM_SCENES = 24;

/** One one-thread worker against two, each warmed first. */
export async function measureScaling(site: Site, scale: number): Promise<void> {
  const { url } = await site.serve(['--workers', '0']);
  const track = await upload(url, writeTrack(site.folder));
  const scene = await upload(url, writeScenes(site.folder, 1));
  const filmScenes = Math.max(2, Math.ceil(FILM_SCENES * scale));
  const film = await upload(url, writeScenes(site.folder, filmScenes));
  const batch = Array(2 * Math.ceil((BATCH_JOBS * scale) / 2)).fill(scene);

  const runs = [];
  for (const workerCount of [1, 2]) {
    await site.worker();
    await separate(url, Array(WARMING_JOBS * workerCount).fill(scene), track);
    runs.push({ batch: await separate(url, batch, track), film: await separate(url, [film], track) });
  }
  const [one, two] = runs;
  const labels = {
    batch: `${batch.length} jobs of ${SCENE_SECONDS} s`,
    film: `one job of ${(filmScenes * SCENE_SECONDS) / 60} minutes`,
  };
  for (const work of ['batch', 'film'] as const) {
    const digests = [one, two].flatMap((run) =>
      run[work].jobs.map((job) => job.stems.map(({ sha256 }) => sha256).join()),
    );
    if (new Set(digests).size > 1) throw new Error(`The stems of ${labels[work]} depend on the workers.`);
    show(`${labels[work]}, one worker`, one[work].seconds, 's');
    show(`${labels[work]}, two workers`, two[work].seconds, 's');
    judge(`two workers' speed on the ${work}`, one[work].seconds / two[work].seconds, 'x', { least: 1.7 });
  }
}
