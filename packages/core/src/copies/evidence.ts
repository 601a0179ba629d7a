import { type CurveEvidence, emptyEvidence } from '@sunder/dsp/adaptive-curve';
import { type ComplexMatrix, columnRange, complexZeros, frameRange, type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';
import { multiplyComplex } from '@sunder/kernels/waveform';
import type { WeightedResidual } from './weigh.ts';

/** Few enough that a block of every spectrogram stays in the cache. */
const BLOCK_VALUES = 24_000;

/** Which half of the data a frame or a bin is in. Neighbours overlap, so they stay together; no beat shares the pattern. */
export function halfOf(index: number): 1 | -1 {
  return ((index >> 2) ** 2 * 0.7548776662) % 1 < 0.5 ? 1 : -1;
}

/** Some frames of the spectrograms, and room for a product of them. */
interface Block {
  readonly first: number;
  readonly count: number;
  readonly product: ComplexMatrix;
}

function blocksOf({ rows, columns }: Matrix): Block[] {
  const step = Math.ceil(BLOCK_VALUES / rows);
  const room = complexZeros(rows, step);
  const blocks: Block[] = [];
  for (let first = 0; first < columns; first += step) {
    const count = Math.min(step, columns - first);
    blocks.push({ first, count, product: frameRange(room, 0, count) });
  }
  return blocks;
}

/** W ⊙ a ⊙ conj(b) in a block, good until the next call. */
function productIn(
  { first, count, product }: Block,
  weights: Matrix,
  a: ComplexMatrix,
  b: ComplexMatrix,
): ComplexMatrix {
  const options = { conjugate: true, weights: columnRange(weights, first, count) };
  multiplyComplex(product, frameRange(a, first, count), frameRange(b, first, count), options);
  return product;
}

/** sums (2 × N) += binWeightsᵀ·values, in a block's frames. */
function addOverBins(sums: Matrix, { first, count }: Block, values: Matrix, binWeights: Matrix): void {
  multiply(columnRange(sums, first, count), binWeights, values, { transposeA: true, accumulate: true });
}

/** sums (F × 1 or 2) += values·frameWeightsᵀ, over a block's frames. */
function addOverFrames(sums: Matrix, { first, count }: Block, values: Matrix, frameWeights: Matrix): void {
  multiply(sums, values, columnRange(frameWeights, first, count), { transposeB: true, accumulate: true });
}

/** Each F × 2. With s the sign of a bin's half: [1, s], [ω, s·ω] and [1, ω²]. */
function binWeightsOf(rows: number): { forGain: Matrix; forShift: Matrix; forNormal: Matrix } {
  const [forGain, forShift, forNormal] = [zeros(rows, 2), zeros(rows, 2), zeros(rows, 2)];
  for (let bin = 0; bin < rows; bin++) {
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
  channels: WeightedResidual[],
  sounds: ComplexMatrix[],
  gains: Float64Array,
): { gain: CurveEvidence; shift: CurveEvidence } {
  const { rows, columns } = channels[0].weights;
  const { forGain, forShift, forNormal } = binWeightsOf(rows);
  const [along, across, power] = [zeros(2, columns), zeros(2, columns), zeros(2, columns)];
  for (const block of blocksOf(channels[0].weights))
    for (const [channel, { residual, weights }] of channels.entries()) {
      const sound = sounds[channel];
      const { real, imaginary } = productIn(block, weights, residual, sound);
      addOverBins(along, block, real, forGain);
      addOverBins(across, block, imaginary, forShift);
      addOverBins(power, block, productIn(block, weights, sound, sound).real, forNormal);
    }
  const [gain, shift] = [emptyEvidence(columns, 1), emptyEvidence(columns, 1)];
  const { curvature } = channels[0];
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
  channels: WeightedResidual[],
  inputs: ComplexMatrix[],
  gains: Float64Array,
): CurveEvidence[] {
  const { rows, columns } = channels[0].weights;
  const [forGradient, forNormal] = [zeros(2, columns), zeros(1, columns)];
  for (const [frame, gain] of gains.entries()) {
    forGradient.data.set([gain, halfOf(frame) * gain], 2 * frame);
    forNormal.data[frame] = channels[0].curvature * gain * gain;
  }
  const sums = channels.map(() =>
    inputs.map((_, input) => ({
      gradient: complexZeros(rows, 2),
      normals: Array.from({ length: input + 1 }, () => complexZeros(rows, 1)),
    })),
  );
  for (const block of blocksOf(channels[0].weights))
    for (const [channel, { residual, weights }] of channels.entries())
      for (const [input, { gradient, normals }] of sums[channel].entries()) {
        const product = productIn(block, weights, residual, inputs[input]);
        addOverFrames(gradient.real, block, product.real, forGradient);
        addOverFrames(gradient.imaginary, block, product.imaginary, forGradient);
        for (const [other, normal] of normals.entries()) {
          const { real, imaginary } = productIn(block, weights, inputs[other], inputs[input]);
          addOverFrames(normal.real, block, real, forNormal);
          if (other !== input) addOverFrames(normal.imaginary, block, imaginary, forNormal);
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
