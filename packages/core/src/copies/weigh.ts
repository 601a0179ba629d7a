import type { Framing } from '@sunder/dsp/stft';
import { forEachFrameBlock } from '@sunder/dsp/stft';
import { addScaled, magnitudePower, multiplyEntries, raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, column, columnRange, fill, frameRange, type Matrix } from '@sunder/kernels/matrix';
import { energyOf } from '@sunder/kernels/samples';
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
 * `scale` times the power of `copy` is that of the copy in the mixture, of which the model may have the share `doubt`
 * wrong. Without a scale, the copy is taken to be as loud as the residual.
 */
export function weigh(
  scratch: Scratch,
  residuals: Float32Array[],
  framing: Framing,
  { copy, scale, doubt }: { copy: ComplexMatrix[]; scale?: number; doubt: number },
): WeightedResidual[] {
  const { rows, columns } = copy[0].real;
  const spectra = scratch.spectra('residual', residuals, framing);
  const [level, variance] = ['level', 'variance'].map((name) => scratch.matrix(name, rows, columns));
  for (const [index, spectrum] of copy.entries()) magnitudePower(level, spectrum, 2, { accumulate: index > 0 });
  const power = sumOfEntries(level);
  const gain =
    scale ??
    spectra.reduce((sum, { real, imaginary }) => sum + energyOf(real.data) + energyOf(imaginary.data), 0) /
      (power || 1);
  const floor = (FLOOR_SHARE * gain * power) / level.data.length + 1e-20;
  return spectra.map((residual, channel) => {
    fillVariance(variance, residual, floor, level, (doubt * gain) / residuals.length);
    const weights = scratch.matrix(`weights ${channel}`, rows, columns);
    blurEntries(weights, variance, 1, [0.5]);
    raise(weights, weights, -1);
    ignoreEnds(weights, framing, residuals[0].length);
    return { residual, weights, curvature: doubt < 0.02 ? 0.65 : 1 };
  });
}

/** variance = floor + |residual|² + gain·level. */
function fillVariance(variance: Matrix, residual: ComplexMatrix, floor: number, level: Matrix, gain: number): void {
  forEachFrameBlock(variance, (first, count) => {
    const block = columnRange(variance, first, count);
    fill(block, floor);
    magnitudePower(block, frameRange(residual, first, count), 2, { accumulate: true });
    addScaled(block, columnRange(level, first, count), gain);
  });
}

/** Every signal jumps at the ends, so there all correlate. */
function ignoreEnds(weights: Matrix, { frameSamples, hopSamples }: Framing, sampleCount: number): void {
  for (let frame = 0; frame < weights.columns; frame++) {
    const start = frame * hopSamples - frameSamples / 2;
    if (start < 0 || start + frameSamples > sampleCount) column(weights, frame).fill(0);
  }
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
  const shared = smoothCross('level', residual, sound);
  const differing = smoothCross('differing', residual, residual);
  const whole = smoothCross('whole', sound, sound);
  for (let frame = 0; frame < columns; frame++) {
    const gain = gains[frame];
    for (let at = frame * rows; at < (frame + 1) * rows; at++) {
      // The lesser of two, then its positive part, without the branches that noise would mispredict.
      const lacking = -gain * shared[at];
      const least = 0.5 * (differing[at] + lacking - Math.abs(differing[at] - lacking));
      const ownShare = Math.min(1, (0.5 * (least + Math.abs(least))) / (gain * gain * whole[at] + 1e-30));
      eReal[at] += ownShare * gain * uReal[at];
      eImaginary[at] += ownShare * gain * uImaginary[at];
      weights.data[at] *= (1 - ownShare) ** 2;
    }
  }
}
