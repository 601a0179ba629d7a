import { smoothPowerOf } from '@sunder/dsp/smooth';
import type { Framing } from '@sunder/dsp/stft';
import { addScaled, limitEntries, sumOfEntries } from '@sunder/kernels/entrywise';
import { copyOf } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { copyOfSamples, multiplySamples } from '@sunder/kernels/samples';

/** A wrong gain or a codec's noise does not make the mixture this much more powerful than a version. */
const EXCESS_WEIGHT = 10;

/** The energy that is surely the mixture's own on one axis: by which it far exceeds all versions, within the gate. */
export function ownEnergyOf(
  mixture: Float32Array,
  versions: Float32Array[],
  gate: Float32Array,
  framing: Framing,
): number {
  using scope = new Scope();
  const gated = scope.own(copyOfSamples(mixture));
  const heard = scope.own(smoothPowerOf(multiplySamples(gated, gated, gate), framing));
  const own = scope.own(copyOf(heard));
  for (const samples of versions) {
    using scope = new Scope();
    addScaled(own, scope.own(smoothPowerOf(samples, framing)), -EXCESS_WEIGHT / versions.length);
  }
  limitEntries(own, own, heard);
  return sumOfEntries(own);
}
