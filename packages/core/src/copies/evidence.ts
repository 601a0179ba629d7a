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

/** W ⊙ a ⊙ conj(b) for a block of frames, good until the next call. */
type BlockProduct = (weights: Matrix, a: ComplexMatrix, b: ComplexMatrix) => ComplexMatrix;

function forEachBlock(
  { rows, columns }: Matrix,
  visit: (productOf: BlockProduct, first: number, count: number) => void,
): void {
  const step = Math.ceil(BLOCK_VALUES / rows);
  const room = complexZeros(rows, step);
  for (let first = 0; first < columns; first += step) {
    const count = Math.min(step, columns - first);
    const product = frameRange(room, 0, count);
    const productOf: BlockProduct = (weights, a, b) => {
      const options = { conjugate: true, weights: columnRange(weights, first, count) };
      multiplyComplex(product, frameRange(a, first, count), frameRange(b, first, count), options);
      return product;
    };
    visit(productOf, first, count);
  }
}

/** A matrix whose column j is `columns[j](row)`. */
function tableOf(rows: number, columns: ((row: number) => number)[]): Matrix {
  const table = zeros(rows, columns.length);
  for (const [index, valueAt] of columns.entries())
    for (let row = 0; row < rows; row++) table.data[index * rows + row] = valueAt(row);
  return table;
}

/** For a gain in E ≈ Δg(n)·U, and for a shift of the position, in samples, in E ≈ Δp(n)·iω·g(n)·U. */
export function timeEvidence(
  channels: WeightedResidual[],
  sounds: ComplexMatrix[],
  gains: Float64Array,
): { gain: CurveEvidence; shift: CurveEvidence } {
  const { rows, columns } = channels[0].weights;
  const omega = (bin: number): number => (Math.PI * bin) / (rows - 1);
  const forGain = tableOf(rows, [() => 1, halfOf]);
  const forShift = tableOf(rows, [omega, (bin) => halfOf(bin) * omega(bin)]);
  const forNormal = tableOf(rows, [() => 1, (bin) => omega(bin) ** 2]);
  const [along, across, power] = [zeros(2, columns), zeros(2, columns), zeros(2, columns)];
  const options = { transposeA: true, accumulate: true };
  forEachBlock(channels[0].weights, (productOf, first, count) => {
    for (const [channel, { residual, weights }] of channels.entries()) {
      const sound = sounds[channel];
      const { real, imaginary } = productOf(weights, residual, sound);
      multiply(columnRange(along, first, count), forGain, real, options);
      multiply(columnRange(across, first, count), forShift, imaginary, options);
      multiply(columnRange(power, first, count), forNormal, productOf(weights, sound, sound).real, options);
    }
  });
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
  forEachBlock(channels[0].weights, (productOf, first, count) => {
    const add = (sum: Matrix, values: Matrix, frameWeights: Matrix): void =>
      multiply(sum, values, columnRange(frameWeights, first, count), { transposeB: true, accumulate: true });
    for (const [channel, { residual, weights }] of channels.entries())
      for (const [input, { gradient, normals }] of sums[channel].entries()) {
        const product = productOf(weights, residual, inputs[input]);
        add(gradient.real, product.real, forGradient);
        add(gradient.imaginary, product.imaginary, forGradient);
        for (const [other, normal] of normals.entries()) {
          const { real, imaginary } = productOf(weights, inputs[other], inputs[input]);
          add(normal.real, real, forNormal);
          if (other !== input) add(normal.imaginary, imaginary, forNormal);
        }
      }
  });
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
    for (const [other, { real, imaginary }] of normals.entries()) {
      const set = (bin: number, row: number, column: number, value: number): void => {
        evidence.normal[(bin * width + 2 * input + row) * width + 2 * other + column] = value;
        evidence.normal[(bin * width + 2 * other + column) * width + 2 * input + row] = value;
      };
      for (let bin = 0; bin < rows; bin++) {
        set(bin, 0, 0, real.data[bin]);
        set(bin, 1, 1, real.data[bin]);
        set(bin, 0, 1, -imaginary.data[bin]);
        set(bin, 1, 0, imaginary.data[bin]);
      }
    }
  }
  return evidence;
}
