import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageRoot } from '@sunder/contracts/package-root';
import { afterAll, expect, test } from 'vitest';
import { Site } from '../../../test/service/support/processes.ts';
import { ENDLESS_SPEC, floatsOf, sdrDb, voice, writeScene } from '../../../test/service/support/scenes.ts';
import { SunderError, separate } from '../src/index.ts';

const site = new Site();
const scene = writeScene(site.folder, 'scene', { seconds: 3, sampleRateHz: 8000, channelCount: 1 });
afterAll(() => site.close());

test('separate() writes the stems and gives the report', async () => {
  const outFolder = join(site.folder, 'stems');
  const stages = new Set();
  const job = { mixture: scene.mixture, references: [{ name: 'music', file: scene['music:recording'] }] };
  const report = await separate(job, { outFolder, onProgress: ({ stage }) => stages.add(stage) });
  expect(readdirSync(outFolder)).toEqual(['music.wav', 'report.json', 'rest.wav']);
  expect(report.references).toMatchObject([{ name: 'music', kind: 'recording' }]);
  expect(sdrDb(floatsOf(readFileSync(join(outFolder, 'rest.wav'))), voice(8000), 1)).toBeGreaterThan(15);
  expect([...stages]).toEqual(expect.arrayContaining(['decode', 'align', 'fit', 'done']));
});

test('a file that Sunder did not write is replaced only on request', async () => {
  const outFolder = join(site.folder, 'session');
  const job = { mixture: scene.mixture, spec: { model: {} } };
  mkdirSync(outFolder);
  for (const name of ['rest.wav', 'report.json']) {
    writeFileSync(join(outFolder, name), 'mine');
    await expect(separate(job, { outFolder })).rejects.toMatchObject({ code: 'output-conflict' });
    expect(readFileSync(join(outFolder, name), 'utf8')).toBe('mine');
    await separate(job, { outFolder, overwrite: true });
  }
  expect((await separate(job, { outFolder })).stems).toHaveLength(1);
});

test('a signal stops a fit, and nothing is left', async () => {
  const [outFolder, controller, reason] = [join(site.folder, 'never'), new AbortController(), new Error('Enough')];
  const onProgress = ({ stage }) => stage === 'fit' && setTimeout(() => controller.abort(reason), 200);
  const job = { mixture: scene.mixture, spec: ENDLESS_SPEC };
  await expect(separate(job, { outFolder, signal: controller.signal, onProgress })).rejects.toBe(reason);
  expect(existsSync(outFolder)).toBe(false);
});

test.each([
  [{ mixture: 'missing.wav' }, {}, 'file-not-found'],
  [{ mixture: undefined }, {}, 'bad-request'],
  [{ references: { music: 'cue.wav' } }, {}, 'bad-request'],
  [{ references: [{ name: '../music', file: 'cue.wav' }] }, {}, 'invalid-name'],
  [{ refs: [] }, {}, 'bad-request'],
  [{ references: [{ name: 'line', file: 'line.txt', language: 'de' }] }, {}, 'bad-request'],
  [{ spec: { effort: 'utmost' } }, {}, 'invalid-spec'],
  [{}, { outFolder: undefined }, 'bad-request'],
  [{}, { threadCount: 0 }, 'bad-request'],
])('%j with %j is refused as %s', async (job, options, code) => {
  const call = separate({ mixture: scene.mixture, ...job }, { outFolder: join(site.folder, 'no'), ...options });
  await expect(call).rejects.toSatisfy((error) => error instanceof SunderError && error.code === code);
});

test('the built package exports just this, and runs from `node -e`', async () => {
  const script = `
    import * as main from 'sunder-audio';
    import * as client from 'sunder-audio/client';
    const { stems } = await main.separate({ mixture: process.argv[1], spec: { model: {} } }, { outFolder: process.argv[2] });
    console.log(JSON.stringify([Object.keys(main), Object.keys(client), main.SunderError === client.SunderError, stems.length]));`;
  const args = ['--input-type=module', '-e', script, scene.mixture, join(site.folder, 'built')];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: packageRoot() });
  expect(JSON.parse(stdout)).toEqual([
    [
      'SunderError',
      'addToCatalog',
      'cueSheetOf',
      'identify',
      'listCatalog',
      'removeFromCatalog',
      'replace',
      'separate',
    ],
    ['SunderClient', 'SunderError', 'verifyWebhook'],
    true,
    1,
  ]);
});
