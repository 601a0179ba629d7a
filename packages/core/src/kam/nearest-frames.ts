import { column, columnRange, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import type { Neighbours } from '@sunder/kernels/median';
import { multiply } from '@sunder/kernels/multiply';

const BLOCK_FRAMES = 256;

/**
 * The kernel of REPET-SIM: for each frame of a bins × frames spectrogram, itself and the frames nearest to it by cosine,
 * up to `count` in all, no two of them closer than `gapFrames`.
 */
export function nearestFrames(magnitudes: Matrix, count: number, gapFrames: number): Neighbours {
  const frameCount = magnitudes.columns;
  const directions = copyOf(magnitudes);
  for (let frame = 0; frame < frameCount; frame++) normalise(column(directions, frame));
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
  const chosen = [own];
  for (const frame of peaks.sort((a, b) => similarity[b] - similarity[a])) {
    if (chosen.length === count) break;
    if (chosen.every((other) => Math.abs(other - frame) >= Math.max(1, gapFrames))) chosen.push(frame);
  }
  return chosen;
}

function normalise(values: Float32Array): void {
  let energy = 0;
  for (let at = 0; at < values.length; at++) energy += values[at] ** 2;
  const gain = energy > 0 ? 1 / Math.sqrt(energy) : 0;
  for (let at = 0; at < values.length; at++) values[at] *= gain;
}
