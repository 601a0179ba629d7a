import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SUNDER, streamBytesOf, writeLiveScene } from './support.ts';

const RAW = ['--rate', '8000', '--channels', '2', '--encoding', 's16le'];
const folder = mkdtempSync(join(tmpdir(), 'sunder-'));
let scene: ReturnType<typeof writeLiveScene>;
const live = (args, input) => spawnSync(process.execPath, [SUNDER, 'live', ...args], { input });

beforeAll(() => {
  scene = writeLiveScene(folder);
});
afterAll(() => rmSync(folder, { recursive: true }));

test('between two ffmpegs, it gives the samples of --online', () => {
  const script = `ffmpeg -v error -i "$1" -f wav - | "$2" "$3" live --ref "voice:timbre=$4" | ffmpeg -v error -i - -f f32le -`;
  const { stdout, stderr } = spawnSync('sh', [
    '-c',
    script,
    'sh',
    scene.mixture,
    process.execPath,
    SUNDER,
    scene.sample,
  ]);
  expect(String(stderr)).toContain('Writing voice, rest (2 channels each), with a latency of 512 samples (64.0 ms).');
  expect(stdout.equals(streamBytesOf(scene.stems.voice, scene.stems.rest))).toBe(true);
});

test('raw input gives the chosen stems raw, with a warning if it ends inside a sample', () => {
  const args = [...RAW, '-q', '--ref', `voice:timbre=${scene.sample}`, '--stem', 'rest', '--stem', 'voice'];
  const { stdout, stderr, status } = live(args, Buffer.concat([scene.pcm, Buffer.of(1)]));
  expect([status, String(stderr)]).toEqual([0, expect.stringContaining('ended inside a sample')]);
  expect(stdout.equals(streamBytesOf(scene.stems.rest, scene.stems.voice))).toBe(true);
});

test("what follows a WAV's samples is not audio", () => {
  const wav = readFileSync(scene.mixture);
  const tagged = live([], Buffer.concat([wav, Buffer.from('LIST\x04\0\0\0INFO')]));
  expect(tagged.stdout.length).toBe(live([], wav.subarray(0, 44)).stdout.length + 4 * scene.pcm.length);
});

test('it writes before its input ends, and stops when its reader leaves', async () => {
  const child = spawn(process.execPath, [SUNDER, 'live', ...RAW]);
  child.stdin.on('error', () => {}).write(scene.pcm.subarray(0, 4 * 512));
  await once(child.stdout, 'data');
  child.stdout.destroy();
  child.stdin.write(scene.pcm);
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test.each([
  [[], '', 'Standard input is empty'],
  [[], 'ID3 and then much more', 'is not WAV'],
  [[], 'RIFF....WAVEfmt ', 'ends inside its WAV header'],
  [['--rate', '8000'], '', 'both --rate and --channels'],
  [[...RAW, '-q'], 'RIFF....WAVEfmt ', 'is WAV: leave out --rate'],
  [['--spec', '-'], '', 'carries the audio'],
  [[...RAW, '--ref', 'voice:timbre=absent.wav'], '', '"absent.wav" does not exist'],
])('%j on %j is refused in one line', (args, input, reason) => {
  const { stdout, stderr, status } = live(args, input);
  expect([status, stdout.length]).toEqual([1, 0]);
  expect(String(stderr).split('\n')).toEqual([expect.stringContaining(reason), '']);
});
