import { fill, zeros } from '@sunder/kernels/matrix';
import { expect, test } from 'vitest';
import { createRandom } from '../src/random.ts';
import { frameCountOf, framingFor, inverseStft, stft } from '../src/stft.ts';

const noise = (length) => Float32Array.from({ length }, createRandom(length).normal);
const largestGap = (a, b) => a.reduce((most, value, at) => Math.max(most, Math.abs(value - b[at])), 0);

test.each([
  [16, 8, 'sine', 100],
  [64, 1, 'hann', 65],
  [256, 37, 'hann', 1],
  [256, 128, 'hann', 1279],
  [2048, 512, 'hann', 10_001],
  [4096, 819, 'sine', 3000],
])('the STFT inverts: frames of %i, hop %i, %s, %i samples', (frameSamples, hopSamples, window, length) => {
  const framing = { frameSamples, hopSamples, window };
  const samples = noise(length);
  const spectrum = stft(samples, framing);
  expect(spectrum.real.columns).toBe(frameCountOf(framing, length));
  expect(largestGap(inverseStft(spectrum, framing, length), samples)).toBeLessThan(5e-6);
});

test('a frame is the DFT of the windowed samples around its centre', () => {
  const samples = noise(200);
  const { real, imaginary } = stft(samples, { frameSamples: 32, hopSamples: 10, window: 'hann' });
  for (let bin = 0; bin <= 16; bin++) {
    let [cosines, sines] = [0, 0];
    for (let at = 0; at < 32; at++) {
      const value = samples[70 - 16 + at] * Math.sin((Math.PI * at) / 32) ** 2;
      cosines += value * Math.cos((2 * Math.PI * bin * at) / 32);
      sines -= value * Math.sin((2 * Math.PI * bin * at) / 32);
    }
    expect(real.data[7 * real.stride + bin]).toBeCloseTo(cosines, 4);
    expect(imaginary.data[7 * imaginary.stride + bin]).toBeCloseTo(sines, 4);
  }
});

test('a mask scales what comes back', () => {
  const framing = framingFor(8000, 0.03, 0.75);
  expect(framing).toEqual({ frameSamples: 256, hopSamples: 64, window: 'hann' });
  const samples = noise(1000);
  const spectrum = stft(samples, framing);
  const mask = zeros(spectrum.real.rows, spectrum.real.columns);
  fill(mask, 0.25);
  const quarter = samples.map((value) => value / 4);
  expect(largestGap(inverseStft(spectrum, framing, 1000, mask), quarter)).toBeLessThan(2e-6);
});

test('a hop that leaves gaps is refused', () => {
  expect(() => stft(noise(100), { frameSamples: 16, hopSamples: 9, window: 'hann' })).toThrow(/hopSamples/);
});
