import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { SunderClient } from '@sunder/client/index';
import { layout } from '@sunder/jobs/store/layout';
import { expect, test } from 'vitest';
import { Deployment, STORE_KINDS, whenReady } from '../service/support/deployment.ts';
import { cut, music, over, save, sdrOfFile, timesOf, voice } from './scenes.ts';

const KEYS = { north: 'n'.repeat(20), south: 's'.repeat(20) };
const [dawn, chase] = [1, 2].map((score) => music(8, 1, score));
const speech = voice(7);

async function deploy(kind: string) {
  const deployment = await Deployment.create(kind, {
    SUNDER_API_KEYS: `${KEYS.north} ${KEYS.south}`,
    SUNDER_LOCK_SECONDS: '30',
  });
  const { url } = await deployment.api();
  const [north, south] = Object.values(KEYS).map((apiKey) => new SunderClient({ url, apiKey }));
  await deployment.site.worker(['--threads', '1']);
  return { deployment, url, north, south, at: (file: string) => join(deployment.site.folder, file) };
}

test.each(STORE_KINDS)(
  'a catalog on the %s store is filled, searched, restored from a backup and deleted',
  async (kind) => {
    const { deployment, url, north, south, at } = await deploy(kind);
    const { store, site } = deployment;
    if (kind === 'S3') await site.worker(['--threads', '1']);
    const { id } = await north.createCatalog('Library');
    const asset = await north.uploadAsset(save(at('chase.wav'), chase));
    const tracks = await Promise.all([
      north.addTrack(id, save(at('dawn.flac'), dawn, '-metadata', 'title=Dawn')),
      north.addTrack(id, { asset: asset.id }),
    ]);
    expect(tracks).toMatchObject([{ file: 'dawn.flac', title: 'Dawn', seconds: 8 }, { file: 'chase.wav' }]);
    expect(await north.addTrack(id, at('dawn.flac'))).toEqual(tracks[0]);
    await expect(north.addTrack(id, new Blob(['Licensed until May.']))).rejects.toMatchObject({ code: 'not-audio' });
    await north.deleteAsset(asset.id);
    const first = await north.listTracks(id, { limit: 1 });
    const second = await north.listTracks(id, { limit: 1, cursor: first.nextCursor });
    expect([...first.tracks, ...second.tracks, second.nextCursor]).toEqual([
      ...tracks.toSorted((a, b) => (a.id < b.id ? -1 : 1)),
      null,
    ]);

    const job = {
      mixture: save(at('programme.wav'), over(speech, [1, cut(chase, 2, 5), 0.5])),
      spec: { catalog: id, effort: 'fast' },
    };
    const refused = { code: 'catalog-not-found' };
    expect(await south.listCatalogs()).toEqual([]);
    for (const call of [
      south.submitJob(job),
      south.listTracks(id),
      south.addTrack(id, at('dawn.flac')),
      south.deleteTrack(id, tracks[0].id),
      south.deleteCatalog(id),
    ].map((each) => each.catch((error) => error)))
      expect(await call).toMatchObject(refused);
    await expect(north.submitJob({ ...job, spec: { catalog: site.folder } })).rejects.toMatchObject(refused);

    // The backup caught one track's audio half written.
    const backup = await deployment.backUp(layout.catalogs);
    await north.deleteCatalog(id);
    expect(await store.list(layout.catalogs)).toEqual([]);
    await deployment.copyBack(backup.set(layout.trackFile(id, tracks[0].id, 'audio'), Buffer.from('fLaC')));
    await deployment.restartRedis();
    await whenReady(url);
    expect(await north.listCatalogs()).toMatchObject([{ id, name: 'Library' }]);
    const report = await north.identify(job);
    expect(report).toMatchObject({
      stems: [],
      matches: [{ track: tracks[1].id, file: 'chase.wav' }],
      warnings: [{ code: 'catalog-damaged' }],
    });
    expect(timesOf(report.matches)).toEqual([[1, 6, 2]]);
    await north.addTrack(id, at('dawn.flac'));
    expect((await north.listTracks(id)).tracks).toHaveLength(2);

    await north.downloadJob((await north.submitJob(job)).id, at('stems'));
    expect(sdrOfFile(speech, at('stems/rest.wav'))).toBeGreaterThan(20);
    await north.deleteTrack(id, tracks[1].id);
    await expect(north.deleteTrack(id, tracks[1].id)).rejects.toMatchObject({ code: 'track-not-found' });
    expect((await north.listTracks(id)).tracks).toEqual([tracks[0]]);
  },
);

test('a job that identifies delivers its cue sheets, and needs something to look for', async () => {
  const { north, at } = await deploy('folder');
  const mixture = save(at('programme.wav'), over(speech, [0, cut(chase, 2, 5), 0.5]));
  await expect(north.identify({ mixture })).rejects.toThrow(/nothing to identify/);
  const { id: catalog } = await north.createCatalog();
  await north.addTrack(catalog, save(at('chase.wav'), chase));
  const { id } = await north.submitJob({ mixture, spec: { catalog, identify: true } });
  await north.downloadJob(id, at('sheets'));
  expect(readdirSync(at('sheets'))).toEqual(['cue-sheet.csv', 'cue-sheet.edl', 'report.json']);
  expect((await north.getReport(id)).matches[0].referenceStartSeconds).toBeCloseTo(2, 3);
});

test('a service finds repeats, and the saved theme is downloaded with the stems', async () => {
  const { north, at } = await deploy('folder');
  const theme = cut(dawn, 0, 4);
  const { id } = await north.submitJob({
    mixture: save(at('one.wav'), over(speech, [1, theme])),
    references: [{ name: 'two', file: save(at('two.wav'), over(voice(7, 1, 2), [2, theme])) }],
    spec: { preset: 'repeats', effort: 'fast', output: { themes: true } },
  });
  for (const _time of [1, 2]) await north.downloadJob(id, at('stems'));
  expect(readdirSync(at('stems'))).toEqual(['repeats.wav', 'report.json', 'rest.wav', 'theme-1.wav']);
});
