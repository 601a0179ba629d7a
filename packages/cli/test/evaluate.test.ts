import { mkdirSync, writeFileSync } from 'node:fs';
import { createRandom } from '@sunder/dsp/random';
import { expect, test } from 'vitest';
import { scratchFolder, writeWav } from '../../media/test/support.ts';
import { sunder } from './support.ts';

const at = scratchFolder();
const [music, voice] = [1, 2].map((seed) => new Float32Array(16000).map(createRandom(seed).normal));
const leaky = voice.map((sample, t) => sample + 0.1 * music[t]);

function folder(name: string, files: Record<string, Float32Array>) {
  mkdirSync(at(name));
  for (const [file, samples] of Object.entries(files)) writeWav(at(name, `${file}.wav`), [samples]);
  return at(name);
}

const truth = folder('truth', { voice, music });
const evaluate = (estimate: string, ...flags: string[]) =>
  sunder(['evaluate', '--truth', truth, '--estimate', estimate, '--taps', '16', ...flags]);

test('pairs by name, leaves other files out, and spells an infinite ratio', async () => {
  const stems = folder('stems', { voice: leaky, music, rest: voice, '._voice': music });
  writeFileSync(at('stems', 'report.json'), '{}');
  const { stdout, stderr } = await evaluate(stems, '--json');
  expect(JSON.parse(stdout).sources).toMatchObject([
    { name: 'music', sdr: 'Infinity' },
    {
      name: 'voice',
      sdr: expect.closeTo(20, 0),
      sir: expect.closeTo(20, 0),
      sar: 'Infinity',
      siSdr: expect.closeTo(20, 0),
    },
  ]);
  expect(stderr).toMatch(/rest.wav" has no true source/);
});

test('pairs by sound when asked, and prints a table with a row for each frame', async () => {
  const { stdout } = await evaluate(
    folder('unnamed', { a: leaky, b: music.slice().fill(0, 8000) }),
    '--permute',
    '--images',
    '--window',
    '0.5',
  );
  expect(stdout).toMatch(/^source +SDR +ISR +SIR +SAR +SI-SDR\nmusic ← b +[23]\.\d\d .*\nvoice ← a +(19|20)\.\d\d/);
  expect(stdout).toMatch(/music +0:00.000 +Infinity.*\nmusic +0:00.500 +silent/);
});

test.each([
  ['silent', { music, voice: new Float32Array(16000) }, /silent.voice.wav" is silent/],
  ['short', { music, voice: voice.subarray(1) }, /has 15999 samples and .* has 16000/],
  ['lacking', { music }, /no audio file named "voice".*--permute/],
  ['bare', {}, /holds no audio files/],
])('refuses a %s folder in one line', async (name, files, words) => {
  expect(await evaluate(folder(name, files))).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(words) });
});
