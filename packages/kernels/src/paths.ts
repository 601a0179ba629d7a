import { nativeKernels } from './kernel-set.ts';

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
