import { Site } from '../../test/service/support/processes.ts';
import { race } from '../race.ts';
import { SCENE_SECONDS, separate, upload, writeScenes, writeTrack } from './programme.ts';
import { judge, show } from './targets.ts';

const BATCH_JOBS = 16;
/** For each worker. V8 takes a few jobs to compile the hot code, and a worker runs for days. */
const WARMING_JOBS = 4;
const FILM_SCENES = 24;
const ROUNDS = 3;

type Work = 'batch' | 'film';
/** Gives the seconds that it took, and the digest of each job's stems. */
type RunWork = (work: Work) => Promise<{ seconds: number; digests: string[] }>;

/** A service with one one-thread worker against a service with two. They take turns. */
export async function measureScaling(site: Site, scale: number): Promise<void> {
  const filmScenes = Math.max(2, Math.ceil(FILM_SCENES * scale));
  const batchJobs = 2 * Math.ceil((BATCH_JOBS * scale) / 2);
  const labels = {
    batch: `${batchJobs} jobs of ${SCENE_SECONDS} s`,
    film: `one job of ${(filmScenes * SCENE_SECONDS) / 60} minutes`,
  };
  const secondSite = new Site();
  try {
    const services = [
      await startService(site, 1, batchJobs, filmScenes),
      await startService(secondSite, 2, batchJobs, filmScenes),
    ];
    for (const work of ['batch', 'film'] as const) {
      const digests = new Set<string>();
      const sides = services.map((run) => async (): Promise<number> => {
        const outcome = await run(work);
        for (const digest of outcome.digests) digests.add(digest);
        return outcome.seconds;
      });
      const [one, two] = await race(ROUNDS, sides);
      if (digests.size > 1) throw new Error(`The stems of ${labels[work]} depend on the workers.`);
      show(`${labels[work]}, one worker`, one, 's');
      show(`${labels[work]}, two workers`, two, 's');
      judge(`two workers' speed on the ${work}`, one / two, 'x', { least: 1.7 });
    }
  } finally {
    await secondSite.close();
  }
}

async function startService(site: Site, workerCount: number, batchJobs: number, filmScenes: number): Promise<RunWork> {
  const { url } = await site.serve(['--workers', '0']);
  const track = await upload(url, writeTrack(site.folder));
  const scene = await upload(url, writeScenes(site.folder, 1));
  const mixtures = {
    batch: Array(batchJobs).fill(scene),
    film: [await upload(url, writeScenes(site.folder, filmScenes))],
  };
  for (let worker = 0; worker < workerCount; worker++) await site.worker();
  await separate(url, Array(WARMING_JOBS * workerCount).fill(scene), track);
  return async (work) => {
    const { jobs, seconds } = await separate(url, mixtures[work], track);
    return { seconds, digests: jobs.map(({ stems }) => stems.map(({ sha256 }) => sha256).join()) };
  };
}
