import { createRandom } from '@sunder/dsp/random';
import { complexZeros } from '@sunder/kernels/matrix';
import { expect, test } from 'vitest';
import { condenseBands } from '../src/spatial/condense-bands.ts';

const rowEdges = Int32Array.of(0, 1, 3, 4, 7, 13, 20, 60);
const grid = { binCount: 60, rowCount: 7, rowEdges };
const FRAME_COUNT = 3;

function noise(seed: number, gain = 1) {
  const { normal } = createRandom(seed);
  const spectrum = complexZeros(grid.binCount, FRAME_COUNT);
  for (const { data } of [spectrum.real, spectrum.imaginary]) data.set(data.map(() => gain * normal()));
  return spectrum;
}

/** The band's mean of a·conj(b), for two channels. */
function meanProduct({ grid, spectra }, a: number, b: number, row: number, frame: number) {
  const [first, end] = grid.rowEdges.slice(row);
  const mean = [0, 0];
  for (let at = frame * grid.binCount + first; at < frame * grid.binCount + end; at++) {
    const [p, q, r, s] = [a, b].flatMap((c) => [spectra[c].real.data[at], spectra[c].imaginary.data[at]]);
    mean[0] += (p * r + q * s) / (end - first);
    mean[1] += (q * r - p * s) / (end - first);
  }
  return mean;
}

test.each([
  ['one channel', [noise(1)], 7],
  ['two channels', [noise(1), noise(2)], 12],
  ['six channels of very different levels', [1, 1e-9, 3, 1e6, 0.1, 1].map((gain, seed) => noise(seed, gain)), 25],
  ['silent channels', [noise(1, 0), noise(2), noise(3, 0)], 16],
  ['channels that repeat others', [noise(1), noise(1, -2), noise(2), noise(1, 0.3)], 19],
])('few bins keep the covariance of each band, for %s', (_, spectra, binCount) => {
  const whole = { grid, spectra };
  const condensed = condenseBands(whole);
  expect([condensed.grid.binCount, condensed.spectra[0].real.rows]).toEqual([binCount, binCount]);
  for (let frame = 0; frame < FRAME_COUNT; frame++)
    for (let row = 0; row < grid.rowCount; row++)
      for (const a of spectra.keys())
        for (const b of spectra.keys()) {
          const [expected, actual] = [whole, condensed].map((each) => meanProduct(each, a, b, row, frame));
          const [powerA, powerB] = [a, b].map((channel) => meanProduct(whole, channel, channel, row, frame)[0]);
          const error = Math.hypot(actual[0] - expected[0], actual[1] - expected[1]);
          expect(error).toBeLessThanOrEqual(1e-6 * Math.sqrt(powerA * powerB));
        }
});

test('spectra whose bands are all narrow are not copied', () => {
  const whole = {
    grid: { binCount: 60, rowCount: 30, rowEdges: Int32Array.from({ length: 31 }, (_, row) => 2 * row) },
    spectra: [noise(1), noise(2)],
  };
  expect(condenseBands(whole)).toBe(whole);
});
