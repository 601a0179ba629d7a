import { nativeKernels } from './kernel-set.ts';
import { column, type Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';

/**
 * One frame of dynamic time warping. Cell i continues the best of previous[i + 3 − step], for a step of 0 to 3, and
 * earns gains[i]. A step of 1 is free, 0 and 2 cost stiffness[i], and 3 costs `doubleSkipCost` times that.
 */
export function advancePaths(
  scores: Float64Array,
  steps: Uint8Array,
  previous: Float64Array,
  gains: Float32Array,
  stiffness: Float32Array,
  doubleSkipCost: number,
): void {
  const { length } = scores;
  if (
    steps.length !== length ||
    previous.length !== length + 3 ||
    gains.length !== length ||
    stiffness.length !== length
  )
    throw new RangeError('Each cell needs a step, a gain and a stiffness, and there are three more previous scores.');
  const native = nativeKernels();
  if (native) {
    native.advancePaths(scores, steps, previous, gains, stiffness, doubleSkipCost);
    return;
  }
  for (let at = 0; at < length; at++) {
    let best = previous[at + 2];
    steps[at] = 1;
    for (let step = 0; step <= 3; step++) {
      const score = previous[at + 3 - step] - (step === 3 ? doubleSkipCost : 1) * stiffness[at];
      if (step === 1 || score <= best) continue;
      best = score;
      steps[at] = step;
    }
    scores[at] = best + gains[at];
  }
}

/**
 * The forward pass of a Viterbi search through `gains` (states × frames). A move costs `stepCost` for each state that it
 * passes, and at most `leapCost`. Returns the best path's sum, and leaves in `scores` that of the best path to each
 * cell, less the best in its frame.
 */
export function scorePaths(scores: Matrix, gains: Matrix, stepCost: number, leapCost: number): number {
  requireShape('scorePaths: gains', gains, scores);
  const native = nativeKernels();
  if (native) return native.scorePaths(scores, gains, stepCost, leapCost);
  const { rows, columns } = scores;
  const sums = new Float64Array(rows);
  let total = 0;
  for (let frame = 0; frame < columns && rows > 0; frame++) {
    // The cost is linear in the distance, so one sweep up and one down find each state's best origin.
    for (let row = 1; row < rows; row++) sums[row] = Math.max(sums[row], sums[row - 1] - stepCost);
    for (let row = rows - 2; row >= 0; row--) sums[row] = Math.max(sums[row], sums[row + 1] - stepCost);
    const earned = column(gains, frame);
    let best = -Infinity;
    for (let row = 0; row < rows; row++) {
      sums[row] = Math.max(sums[row], -leapCost) + earned[row];
      best = Math.max(best, sums[row]);
    }
    for (let row = 0; row < rows; row++) sums[row] -= best;
    column(scores, frame).set(sums);
    total += best;
  }
  return total;
}
