import { blur } from '@sunder/dsp/smooth';
import { type Framing, stft } from '@sunder/dsp/stft';
import { addScaled, magnitudePower, raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, column, fill, type Matrix, zeros } from '@sunder/kernels/matrix';
import { powerOf } from './spectra.ts';

/** One channel's residual E and the weight W of each of its bins, F × N. */
export interface WeightedResidual {
  readonly residual: ComplexMatrix;
  readonly weights: Matrix;
  /** A bin's weight falls as its own residual grows, which flattens the cost to this share of its curvature. */
  readonly curvature: number;
}

/** Bins this far under the copy's mean power tell of codecs and resamplers rather than of the mix. */
const FLOOR_SHARE = 1e-4;

/**
 * Weighs each bin by the inverse of the residual's variance there, so that the fit listens between the other sounds.
 * `level` is the copy's power in each bin, in units of which the model may have the share `doubt` wrong.
 */
export function weigh(
  residuals: Float32Array[],
  framing: Framing,
  { level, scale, doubt }: { level: Matrix; scale: number; doubt: number },
): WeightedResidual[] {
  const { frameSamples, hopSamples } = framing;
  const floor = (FLOOR_SHARE * scale * sumOfEntries(level)) / level.data.length + 1e-20;
  const variance = zeros(level.rows, level.columns);
  return residuals.map((samples) => {
    const residual = stft(samples, framing);
    fill(variance, floor);
    magnitudePower(variance, residual, 2, { accumulate: true });
    addScaled(variance, level, (doubt * scale) / residuals.length);
    const weights = blur(variance, 1, 0.5);
    raise(weights, weights, -1);
    // Every signal jumps at the ends, so there all correlate.
    for (let frame = 0; frame < weights.columns; frame++) {
      const start = frame * hopSamples - frameSamples / 2;
      if (start < 0 || start + frameSamples > samples.length) column(weights, frame).fill(0);
    }
    return { residual, weights, curvature: doubt < 0.02 ? 0.65 : 1 };
  });
}

/**
 * Where the reference has sounds of its own, least squares would turn it down to hide them. This takes their share out
 * of the residual E = X − Z, as total least squares does, and trusts a bin only as far as X and Z agree.
 */
export function discountOwnSounds(
  { residual, weights }: WeightedResidual,
  sound: ComplexMatrix,
  gains: Float64Array,
): void {
  const { rows, columns } = weights;
  const [eReal, eImaginary, uReal, uImaginary] = [residual.real, residual.imaginary, sound.real, sound.imaginary].map(
    ({ data }) => data,
  );
  const cross = zeros(rows, columns);
  for (let at = 0; at < cross.data.length; at++)
    cross.data[at] = eReal[at] * uReal[at] + eImaginary[at] * uImaginary[at];
  const [shared, differing, whole] = [cross, powerOf(residual), powerOf(sound)].map(
    (power) => blur(power, 1, 1, 0.5).data,
  );
  const pw = 1;
  for (let frame = 0; frame < columns; frame++) {
    const gain = gains[frame];
    for (let at = frame * rows; at < (frame + 1) * rows; at++) {
      const own = Math.max(0, Math.min(differing[at], -gain * shared[at]));
      const ownShare = Math.min(1, own / (gain * gain * whole[at] + 1e-30));
      eReal[at] += ownShare * gain * uReal[at];
      eImaginary[at] += ownShare * gain * uImaginary[at];
      weights.data[at] *= (1 - ownShare) ** pw;
    }
  }
}
