import type { Framing } from '@sunder/dsp/stft';
import { addScaled, magnitudePower, multiplyEntries, raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, column, fill, type Matrix } from '@sunder/kernels/matrix';
import { blurEntries } from '@sunder/kernels/waveform';
import type { Scratch } from './scratch.ts';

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
  scratch: Scratch,
  residuals: Float32Array[],
  framing: Framing,
  { level, scale, doubt }: { level: Matrix; scale: number; doubt: number },
): WeightedResidual[] {
  const { frameSamples, hopSamples } = framing;
  const floor = (FLOOR_SHARE * scale * sumOfEntries(level)) / level.data.length + 1e-20;
  const variance = scratch.matrix('variance', level.rows, level.columns);
  return scratch.spectra('residual', residuals, framing).map((residual, channel) => {
    fill(variance, floor);
    magnitudePower(variance, residual, 2, { accumulate: true });
    addScaled(variance, level, (doubt * scale) / residuals.length);
    const weights = scratch.matrix(`weights ${channel}`, level.rows, level.columns);
    blurEntries(weights, variance, 1, [0.5]);
    raise(weights, weights, -1);
    // Every signal jumps at the ends, so there all correlate.
    for (let frame = 0; frame < weights.columns; frame++) {
      const start = frame * hopSamples - frameSamples / 2;
      if (start < 0 || start + frameSamples > residuals[0].length) column(weights, frame).fill(0);
    }
    return { residual, weights, curvature: doubt < 0.02 ? 0.65 : 1 };
  });
}

/**
 * Where the reference has sounds of its own, least squares would turn it down to hide them. This takes their share out
 * of the residual E = X − Z, as total least squares does, and trusts a bin only as far as X and Z agree.
 */
export function discountOwnSounds(
  scratch: Scratch,
  { residual, weights }: WeightedResidual,
  sound: ComplexMatrix,
  gains: Float64Array,
): void {
  const { rows, columns } = weights;
  const [eReal, eImaginary, uReal, uImaginary] = [residual.real, residual.imaginary, sound.real, sound.imaginary].map(
    ({ data }) => data,
  );
  const product = scratch.matrix('variance', rows, columns);
  const smoothCross = (name: string, a: ComplexMatrix, b: ComplexMatrix): Float32Array => {
    multiplyEntries(product, a.real, b.real);
    multiplyEntries(product, a.imaginary, b.imaginary, { accumulate: true });
    const smooth = scratch.matrix(name, rows, columns);
    blurEntries(smooth, product, 1, [1, 0.5]);
    return smooth.data;
  };
  const shared = smoothCross('shared', residual, sound);
  const differing = smoothCross('differing', residual, residual);
  const whole = smoothCross('whole', sound, sound);
  for (let frame = 0; frame < columns; frame++) {
    const gain = gains[frame];
    for (let at = frame * rows; at < (frame + 1) * rows; at++) {
      const own = Math.max(0, Math.min(differing[at], -gain * shared[at]));
      const ownShare = Math.min(1, own / (gain * gain * whole[at] + 1e-30));
      eReal[at] += ownShare * gain * uReal[at];
      eImaginary[at] += ownShare * gain * uImaginary[at];
      weights.data[at] *= (1 - ownShare) ** 2;
    }
  }
}
