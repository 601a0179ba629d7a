import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { SunderClient } from '@sunder/client/index';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { sunder } from '../../packages/cli/test/support.ts';
import { separate } from '../../packages/library/src/index.ts';
import { ffmpeg, refusal, scratchFolder, snrDb, sumOf } from '../../packages/media/test/support.ts';
import { type LocalService, startLocalService } from '../service/support/in-process.ts';
import { channelsOf, jobOf, makeScene } from './scene.ts';

const at = scratchFolder();
const scene = makeScene(at, 'mono', 8000);
const episode = at('episode.mov');
let service: LocalService;
let client: SunderClient;

beforeAll(async () => {
  ffmpeg('-f', 'lavfi', '-i', 'color=s=32x32:r=25:d=10', '-i', scene.sound, '-c:v', 'mjpeg', '-c:a', 'copy', episode);
  service = await startLocalService();
  await service.startWorker();
  client = new SunderClient({ url: service.url });
});
afterAll(() => service.close());

function post(parts: Record<string, string>, spec: object = { effort: 'fast' }) {
  const body = new FormData();
  for (const [name, path] of Object.entries(parts))
    body.append(name, new Blob([readFileSync(path)]), path.split('/').at(-1));
  body.append('spec', JSON.stringify(spec));
  return fetch(`${service.url}/v1/jobs`, { method: 'POST', body }).then((response) => response.json());
}

test('a form, the SDK with an asset, the command on a service and the library give the same programme', async () => {
  const job = jobOf(episode, scene);
  await separate(job, { outFolder: at('local'), threadCount: 1 });
  const programme = readFileSync(at('local/programme.mov'));
  expect(programme.equals(readFileSync(episode))).toBe(false);
  const stemOf = (name: string) => channelsOf(at(`local/${name}.wav`), 1)[0];
  expect(
    snrDb(channelsOf(at('local/programme.mov'), 1)[0], sumOf(['rest', 'replacement'].map(stemOf))),
  ).toBeGreaterThan(90);

  const posted = await client.waitForJob(
    (await post({ mixture: episode, music: scene.oldTrack, 'music:replacement': scene.newTrack })).id,
  );
  expect(posted.replacements).toMatchObject([{ name: 'music', file: 'new-mono-8000.wav' }]);
  expect(posted.stems.map(({ name }) => name)).toEqual(['music', 'rest', 'replacement']);
  const fileOf = async (file: string) =>
    Buffer.from(await (await client.fetchFile(posted.files.find(({ name }) => name === file).url)).arrayBuffer());
  expect((await fileOf('programme.mov')).equals(programme)).toBe(true);
  const peaks = new Float32Array(new Uint8Array(await fileOf('peaks-256.f32')).buffer);
  const highest = peaks.filter((_, index) => index % 8 === 7).reduce((a, b) => Math.max(a, b));
  expect(highest, "the preview's last track is the mixture").toBeCloseTo(
    channelsOf(episode, 1)[0].reduce((a, b) => Math.max(a, b)),
    5,
  );

  const asset = await client.uploadAsset(scene.newTrack);
  const { id } = await client.submitJob({ ...job, replacements: [{ name: 'music', file: { asset: asset.id } }] });
  await expect(client.deleteAsset(asset.id)).rejects.toMatchObject({ code: 'asset-in-use' });
  for (const _time of ['first', 'again']) await client.downloadJob(id, at('fetched'));
  expect(readdirSync(at('fetched'))).toEqual(readdirSync(at('local')));
  for (const file of ['programme.mov', 'cue-sheet.csv', 'cue-sheet.edl', 'replacement.wav']) {
    expect(readFileSync(at('fetched', file)).equals(readFileSync(at('local', file))), file).toBe(true);
  }

  for (const folder of ['fetched', 'local']) appendFileSync(at(folder, 'cue-sheet.csv'), 'A cue that was added.\r\n');
  const edited = refusal('output-conflict', /cue-sheet\.csv" has been changed since/);
  await expect(client.downloadJob(id, at('fetched'))).rejects.toMatchObject(edited);
  await expect(separate(job, { outFolder: at('local'), threadCount: 1 })).rejects.toMatchObject(edited);

  const files = [
    '--ref',
    `music=${scene.oldTrack}`,
    '--with',
    `music=${scene.newTrack}`,
    '--out',
    at('remote/cleared.mov'),
  ];
  const { status, stderr } = await sunder(['replace', episode, ...files, '--effort', 'fast', '--server', service.url]);
  expect(status, stderr).toBe(0);
  expect(readdirSync(at('remote'))).toEqual(['cleared.mov']);
  expect(readFileSync(at('remote/cleared.mov')).equals(programme)).toBe(true);
});

test('a job of several segments, whose finish is a task of its own, has its programme too', async () => {
  ffmpeg('-i', scene.sound, '-af', 'adelay=130000', '-c:a', 'flac', at('long.flac'));
  const { id } = await client.submitJob(jobOf(at('long.flac'), scene, { replace: { stems: false } }));
  await client.downloadJob(id, at('long'));
  const { segmentCount, programme } = await client.getReport(id);
  expect(segmentCount).toBeGreaterThan(1);
  expect(programme.laid.map(({ startSeconds }) => Math.floor(startSeconds))).toEqual([130, 136]);
  expect(readdirSync(at('long'))).toEqual(['cue-sheet.csv', 'cue-sheet.edl', 'programme.flac', 'report.json']);
  expect(channelsOf(at('long/programme.flac'), 1)[0]).toHaveLength(140 * 8000);
});

test('every job has its cue sheets, and a new track for no stem is refused at once', async () => {
  const { files } = await client.waitForJob((await post({ mixture: scene.sound, music: scene.oldTrack })).id);
  expect(files.map(({ name }) => name)).toEqual(expect.arrayContaining(['cue-sheet.csv', 'cue-sheet.edl']));
  const parts = { mixture: scene.sound, music: scene.oldTrack };
  expect(await post({ ...parts, 'theme:replacement': scene.newTrack })).toMatchObject({
    status: 400,
    code: 'invalid-name',
  });
  expect(await post(parts, { replace: { with: [{ name: 'music' }] } })).toMatchObject({
    status: 400,
    code: 'invalid-spec',
  });
});
