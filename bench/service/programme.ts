// A made-up programme of 48 kHz stereo: scenes of half a minute, each a voice over some stretch of one music track.
import { createReadStream, rmSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import type { Asset, Job } from '@sunder/contracts/job';
import { jobOf, waitForJob } from '../../test/service/support/http.ts';
import { music, type Sound, voice, writeWav } from '../../test/service/support/scenes.ts';

export const RATE_HZ = 48_000;
export const SCENE_SECONDS = 30;
export const SCENE_SAMPLES = SCENE_SECONDS * RATE_HZ;
const TRACK_SECONDS = 180;
const STEREO = { sampleRateHz: RATE_HZ, channelCount: 2 };

export const dialogue = voice(RATE_HZ);
const track = music(RATE_HZ);

const programme: Sound = (sample, channel) => {
  const scene = Math.floor(sample / SCENE_SAMPLES);
  const entrySample = ((scene * 47) % (TRACK_SECONDS - SCENE_SECONDS)) * RATE_HZ;
  const gain = 0.5 + (scene % 4) / 8;
  return dialogue(sample, channel) + gain * track(entrySample + sample - scene * SCENE_SAMPLES, channel);
};

export function writeTrack(folder: string): string {
  return writeWav(join(folder, 'track.wav'), { ...STEREO, seconds: TRACK_SECONDS }, track);
}

export function writeScenes(folder: string, sceneCount: number, firstScene = 0): string {
  const shape = { ...STEREO, seconds: sceneCount * SCENE_SECONDS };
  const path = join(folder, `scenes-${firstScene}-${sceneCount}.wav`);
  return writeWav(path, shape, (sample, channel) => programme(sample + firstScene * SCENE_SAMPLES, channel));
}

/** Makes the file an asset, and removes it. fetch would hold a film in memory. */
export async function upload(url: string, path: string): Promise<string> {
  const asset = await new Promise<unknown>((resolve, reject) => {
    const sending = request(`${url}/v1/assets`, { method: 'POST', agent: false }, (answer) => resolve(json(answer)));
    createReadStream(path).pipe(sending.on('error', reject));
  });
  rmSync(path);
  return (asset as Asset).id;
}

/** Runs jobs with the default settings, all submitted at once, and times them from that to the last one's end. */
export async function separate(
  url: string,
  mixtures: string[],
  asset: string,
): Promise<{ jobs: Job[]; seconds: number }> {
  const started = performance.now();
  const jobs = await Promise.all(
    mixtures.map(async (mixture) => {
      const body = JSON.stringify({ mixture, references: [{ name: 'music', asset }] });
      const headers = { 'content-type': 'application/json' };
      const job = await waitForJob(url, (await jobOf(fetch(`${url}/v1/jobs`, { method: 'POST', headers, body }))).id);
      if (job.status !== 'succeeded') throw new Error(`A job ${job.status}: ${job.error?.detail}`);
      return job;
    }),
  );
  return { jobs, seconds: (performance.now() - started) / 1000 };
}
