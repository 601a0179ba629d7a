import { column, columnRange, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import type { Neighbours } from '@sunder/kernels/median';
import { multiply } from '@sunder/kernels/multiply';
import { energyOf, indexOfPeak, scaleSamples } from '@sunder/kernels/samples';

const BLOCK_FRAMES = 256;

interface Peaks {
  readonly frames: Int32Array;
  readonly heights: Float32Array;
}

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
  const room = { frames: new Int32Array(frameCount), heights: new Float32Array(frameCount) };
  for (let first = 0; first < frameCount; first += BLOCK_FRAMES) {
    const similarities = columnRange(block, 0, Math.min(BLOCK_FRAMES, frameCount - first));
    multiply(similarities, directions, columnRange(directions, first, similarities.columns), { transposeA: true });
    for (let index = 0; index < similarities.columns; index++) {
      const frame = first + index;
      columns.set(chooseFrames(peaksOf(column(similarities, index), room), frame, count, gapFrames), frame * count);
    }
  }
  return { rowShifts: new Int32Array(count), columns };
}

/** The local maxima above zero, in `room`. Every frame is written and only a peak is kept, which needs no branch. */
function peaksOf(similarity: Float32Array, { frames, heights }: Peaks): Peaks {
  let count = 0;
  let before = 0;
  let here = similarity[0];
  for (let frame = 0; frame < similarity.length; frame++) {
    const after = frame + 1 < similarity.length ? similarity[frame + 1] : 0;
    frames[count] = frame;
    heights[count] = here;
    count += Number(here > 0) & Number(here >= before) & Number(here >= after);
    before = here;
    here = after;
  }
  return { frames: frames.subarray(0, count), heights: heights.subarray(0, count) };
}

function chooseFrames({ frames, heights }: Peaks, own: number, count: number, gapFrames: number): number[] {
  const chosen = [own];
  while (chosen.length < count) {
    const best = indexOfPeak(heights);
    if (!(heights[best] > 0)) break;
    heights[best] = 0;
    if (isApart(frames[best], chosen, Math.max(1, gapFrames))) chosen.push(frames[best]);
  }
  return chosen;
}

function isApart(frame: number, others: readonly number[], gapFrames: number): boolean {
  for (let at = 0; at < others.length; at++) if (Math.abs(others[at] - frame) < gapFrames) return false;
  return true;
}
