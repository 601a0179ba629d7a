import { type CurveEvidence, emptyEvidence } from '@sunder/dsp/adaptive-curve';
import { type ComplexMatrix, columnRange, complexZeros, frameRange, type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';
import { multiplyComplex } from '@sunder/kernels/waveform';
import type { Scratch } from './scratch.ts';
import type { Weighed } from './weigh.ts';

/** Which half of the data a frame or a bin is in. Neighbours overlap, so they stay together; no beat shares the pattern. */
export function halfOf(index: number): 1 | -1 {
  return ((index >> 2) ** 2 * 0.7548776662) % 1 < 0.5 ? 1 : -1;
}

/** W ⊙ a ⊙ conj(b), good until the next call. */
function weightedProduct(scratch: Scratch, weights: Matrix, a: ComplexMatrix, b: ComplexMatrix): ComplexMatrix {
  const product = scratch.complexMatrix('product', weights.rows, weights.columns);
  multiplyComplex(product, a, b, { conjugate: true, weights });
  return product;
}

/** sums (2 × N) += binWeightsᵀ·values, in a block's frames. */
function addOverBins(sums: Matrix, firstFrame: number, values: Matrix, binWeights: Matrix): void {
  multiply(columnRange(sums, firstFrame, values.columns), binWeights, values, { transposeA: true, accumulate: true });
}

/** sums (F × 1 or 2) += values·frameWeightsᵀ, over a block's frames. */
function addOverFrames(sums: Matrix, firstFrame: number, values: Matrix, frameWeights: Matrix): void {
  multiply(sums, values, columnRange(frameWeights, firstFrame, values.columns), { transposeB: true, accumulate: true });
}

/** Each F × 2. With s the sign of a bin's half: [1, s], [ω, s·ω] and [1, ω²]. Zero from `topBin` on. */
function binWeightsOf(rows: number, topBin: number): { forGain: Matrix; forShift: Matrix; forNormal: Matrix } {
  const [forGain, forShift, forNormal] = [zeros(rows, 2), zeros(rows, 2), zeros(rows, 2)];
  for (let bin = 0; bin < Math.min(rows, Math.floor(topBin)); bin++) {
    const omega = (Math.PI * bin) / (rows - 1);
    forGain.data[bin] = 1;
    forGain.data[rows + bin] = halfOf(bin);
    forShift.data[bin] = omega;
    forShift.data[rows + bin] = halfOf(bin) * omega;
    forNormal.data[bin] = 1;
    forNormal.data[rows + bin] = omega ** 2;
  }
  return { forGain, forShift, forNormal };
}

/** For a gain in E ≈ Δg(n)·U, and for a shift of the position, in samples, in E ≈ Δp(n)·iω·g(n)·U. */
export function timeEvidence(
  scratch: Scratch,
  { blocks, curvature }: Weighed,
  sounds: ComplexMatrix[],
  gains: Float64Array,
  topBin = Infinity,
): { gain: CurveEvidence; shift: CurveEvidence } {
  const { rows, columns } = sounds[0].real;
  const { forGain, forShift, forNormal } = binWeightsOf(rows, topBin);
  const [along, across, power] = [zeros(2, columns), zeros(2, columns), zeros(2, columns)];
  for (const { firstFrame, channels } of blocks) {
    for (const [channel, { residual, weights }] of channels.entries()) {
      const sound = frameRange(sounds[channel], firstFrame, weights.columns);
      const { real, imaginary } = weightedProduct(scratch, weights, residual, sound);
      addOverBins(along, firstFrame, real, forGain);
      addOverBins(across, firstFrame, imaginary, forShift);
      addOverBins(power, firstFrame, weightedProduct(scratch, weights, sound, sound).real, forNormal);
    }
  }
  const [gain, shift] = [emptyEvidence(columns, 1), emptyEvidence(columns, 1)];
  for (let frame = 0; frame < columns; frame++) {
    gain.normal[frame] = curvature * power.data[2 * frame];
    gain.gradient[frame] = along.data[2 * frame];
    gain.disagreement[frame] = along.data[2 * frame + 1];
    shift.normal[frame] = curvature * gains[frame] ** 2 * power.data[2 * frame + 1];
    shift.gradient[frame] = gains[frame] * across.data[2 * frame];
    shift.disagreement[frame] = gains[frame] * across.data[2 * frame + 1];
  }
  return { gain, shift };
}

/** For each channel's responses H_d(f) in E ≈ g(n)·Σ_d ΔH_d·R_d. The unknowns of a bin are Re H_0, Im H_0, Re H_1, … */
export function filterEvidence(
  scratch: Scratch,
  { blocks, curvature }: Weighed,
  inputs: ComplexMatrix[],
  gains: Float64Array,
): CurveEvidence[] {
  const { rows, columns } = inputs[0].real;
  const [forGradient, forNormal] = [zeros(2, columns), zeros(1, columns)];
  for (const [frame, gain] of gains.entries()) {
    forGradient.data.set([gain, halfOf(frame) * gain], 2 * frame);
    forNormal.data[frame] = curvature * gain * gain;
  }
  const sums: InputSums[][] = [];
  for (const { firstFrame, channels } of blocks)
    for (const [channel, { residual, weights }] of channels.entries()) {
      const spectra = inputs.map((input) => frameRange(input, firstFrame, weights.columns));
      sums[channel] ??= inputs.map((_, input) => ({
        gradient: complexZeros(rows, 2),
        normals: Array.from({ length: input + 1 }, () => complexZeros(rows, 1)),
      }));
      for (const [input, { gradient, normals }] of sums[channel].entries()) {
        const product = weightedProduct(scratch, weights, residual, spectra[input]);
        addOverFrames(gradient.real, firstFrame, product.real, forGradient);
        addOverFrames(gradient.imaginary, firstFrame, product.imaginary, forGradient);
        for (const [other, normal] of normals.entries()) {
          const { real, imaginary } = weightedProduct(scratch, weights, spectra[other], spectra[input]);
          addOverFrames(normal.real, firstFrame, real, forNormal);
          if (other !== input) addOverFrames(normal.imaginary, firstFrame, imaginary, forNormal);
        }
      }
    }
  return sums.map(realEvidenceOf);
}

/** One input's sums over the frames: the gradient and the disagreement, and its row of the normal matrix. */
interface InputSums {
  readonly gradient: ComplexMatrix;
  readonly normals: ComplexMatrix[];
}

function realEvidenceOf(sums: InputSums[]): CurveEvidence {
  const { rows } = sums[0].gradient.real;
  const width = 2 * sums.length;
  const evidence = emptyEvidence(rows, width);
  for (const [input, { gradient, normals }] of sums.entries()) {
    for (const [part, { data }] of [gradient.real, gradient.imaginary].entries())
      for (let bin = 0; bin < rows; bin++) {
        evidence.gradient[bin * width + 2 * input + part] = data[bin];
        evidence.disagreement[bin * width + 2 * input + part] = data[rows + bin];
      }
    for (const [other, { real, imaginary }] of normals.entries())
      for (let bin = 0; bin < rows; bin++) {
        setSymmetric(evidence, bin, 2 * input, 2 * other, real.data[bin]);
        setSymmetric(evidence, bin, 2 * input + 1, 2 * other + 1, real.data[bin]);
        setSymmetric(evidence, bin, 2 * input, 2 * other + 1, -imaginary.data[bin]);
        setSymmetric(evidence, bin, 2 * input + 1, 2 * other, imaginary.data[bin]);
      }
  }
  return evidence;
}

function setSymmetric({ normal, width }: CurveEvidence, bin: number, row: number, column: number, value: number): void {
  normal[(bin * width + row) * width + column] = value;
  normal[(bin * width + column) * width + row] = value;
}
