import { column, columnRange, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import type { Neighbours } from '@sunder/kernels/median';
import { multiply } from '@sunder/kernels/multiply';
import { energyOf, indexOfPeak, scaleSamples } from '@sunder/kernels/samples';

const BLOCK_FRAMES = 256;

/**
 * The kernel of REPET-SIM: for each frame of a bins × frames spectrogram, itself and the frames nearest to it by cosine,
 * up to `count` in all, no two of them closer than `gapFrames`.
 */
export function nearestFrames(magnitudes: Matrix, count: number, gapFrames: number): Neighbours {
  const frameCount = magnitudes.columns;
  const directions = copyOf(magnitudes);
  for (let frame = 0; frame < frameCount; frame++) {
    const values = column(directions, frame);
    scaleSamples(values, 1 / Math.sqrt(energyOf(values) || 1));
  }
  const columns = new Int32Array(count * frameCount).fill(-1);
  const block = zeros(frameCount, BLOCK_FRAMES);
  for (let first = 0; first < frameCount; first += BLOCK_FRAMES) {
    const similarities = columnRange(block, 0, Math.min(BLOCK_FRAMES, frameCount - first));
    multiply(similarities, directions, columnRange(directions, first, similarities.columns), { transposeA: true });
    for (let index = 0; index < similarities.columns; index++) {
      const frame = first + index;
      columns.set(chooseFrames(column(similarities, index), frame, count, gapFrames), frame * count);
    }
  }
  return { rowShifts: new Int32Array(count), columns };
}

function chooseFrames(similarity: Float32Array, own: number, count: number, gapFrames: number): number[] {
  const peaks: number[] = [];
  for (let frame = 0; frame < similarity.length; frame++) {
    const here = similarity[frame];
    const isTop = (frame === 0 || here >= similarity[frame - 1]) && !(here < similarity[frame + 1]);
    if (isTop && here > 0) peaks.push(frame);
  }
  const heights = new Float32Array(peaks.length);
  for (let at = 0; at < peaks.length; at++) heights[at] = similarity[peaks[at]];
  const chosen = [own];
  while (chosen.length < count) {
    const best = indexOfPeak(heights);
    if (!(heights[best] > 0)) break;
    heights[best] = 0;
    if (chosen.every((other) => Math.abs(other - peaks[best]) >= Math.max(1, gapFrames))) chosen.push(peaks[best]);
  }
  return chosen;
}
