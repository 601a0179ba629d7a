import { columnRange, frameRange, zeros } from '@sunder/kernels/matrix';
import { expect, test } from 'vitest';
import { BlockInverse } from '../src/block-inverse.ts';
import { createRandom } from '../src/random.ts';
import { inverseStft, stft } from '../src/stft.ts';

const cases = [32, 16, 13, 3].flatMap((hopSamples) =>
  [1, 31, 64, 1000].flatMap((sampleCount) => [1, 7, 5000].map((blockFrames) => [hopSamples, sampleCount, blockFrames])),
);

test.each(cases)('a hop of %i over %i samples in blocks of %i frames gives the whole inverse', (hop, count, frames) => {
  const framing = { frameSamples: 64, hopSamples: hop, window: 'hann' } as const;
  const { uniform, normal } = createRandom(1, 'signal');
  const spectrum = stft(Float32Array.from({ length: count }, normal), framing);
  const { rows, columns } = spectrum.real;
  const mask = zeros(rows, columns);
  mask.data.set(mask.data.map(() => uniform()));

  const inverse = new BlockInverse(framing, count, 2);
  const joined = [];
  for (let first = 0; first < columns; first += frames) {
    const length = Math.min(frames, columns - first);
    joined.push(...inverse.add(frameRange(spectrum, first, length), columnRange(mask, first, length)));
  }
  expect(joined).toEqual([...inverseStft(spectrum, framing, count, mask)].map((value) => 2 * value));
});
