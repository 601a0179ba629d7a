import { movingMean, smoothPowerOf } from '@sunder/dsp/smooth';
import type { Framing } from '@sunder/dsp/stft';
import { addScaled, limitEntries, sumOfEntries } from '@sunder/kernels/entrywise';
import { columnRange, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { addSamples, copyOfSamples } from '@sunder/kernels/samples';

/** A version vouches for the mixture's power in a bin, less this many times the power of their difference. */
const DIFFERENCE_WEIGHT = 10;
/** A version lacks the mixture's power in a bin, less this many times its own. Its dialogue can only add to that. */
const LACK_WEIGHT = 4;
/** It abstains where it lacks more than this share of what the others vouch for, over these frames on either side. */
const MOST_LACKING_SHARE = 0.15;
const REACH_FRAMES = 3;
/** And this far around, since the mask's longest frames would reach into what it lacks. */
const MARGIN_FRAMES = 3;

/**
 * Zeroes each version's gate where it lacks a part of the bed that another version proves, as where its scene was cut
 * and the search found like music elsewhere. It would otherwise testify that there is no bed. All are on one axis.
 */
export function abstainWhereLacking(
  mixture: Float32Array,
  versions: readonly { readonly samples: Float32Array; readonly gate: Float32Array }[],
  framing: Framing,
): void {
  if (versions.length < 2) return;
  using scope = new Scope();
  const heard = scope.own(smoothPowerOf(mixture, framing));
  const heardLess = (samples: Float32Array, weight: number): Matrix => {
    using scope = new Scope();
    const left = copyOf(heard);
    addScaled(left, scope.own(smoothPowerOf(samples, framing)), -weight);
    limitEntries(left, left, heard);
    return left;
  };
  const proven = scope.own(zeros(heard.rows, heard.columns));
  for (const { samples } of versions) {
    using scope = new Scope();
    const difference = scope.own(copyOfSamples(mixture));
    addSamples(difference, samples, -1);
    addScaled(proven, scope.own(heardLess(difference, DIFFERENCE_WEIGHT)), 1);
  }
  limitEntries(proven, proven, heard);
  const provenSums = frameSumsOf(proven);
  for (const { samples, gate } of versions) {
    using scope = new Scope();
    const lacking = scope.own(heardLess(samples, LACK_WEIGHT));
    limitEntries(lacking, lacking, proven);
    for (const [frame, sum] of frameSumsOf(lacking).entries())
      if (sum > MOST_LACKING_SHARE * provenSums[frame])
        gate.fill(
          0,
          Math.max(0, (frame - MARGIN_FRAMES) * framing.hopSamples),
          (frame + MARGIN_FRAMES) * framing.hopSamples,
        );
  }
}

function frameSumsOf(power: Matrix): Float64Array {
  const sums = new Float64Array(power.columns).map((_, frame) => sumOfEntries(columnRange(power, frame, 1)));
  return movingMean(sums, REACH_FRAMES);
}
