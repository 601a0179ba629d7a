import { type CurveEvidence, emptyEvidence } from '@sunder/dsp/adaptive-curve';
import { type ComplexMatrix, columnRange, complexZeros, type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';
import { multiplyComplex } from '@sunder/kernels/waveform';
import type { WeightedResidual } from './weigh.ts';

/** Few enough that their products stay in the cache. */
const BLOCK_FRAMES = 32;

/** Which half of the data a frame or a bin is in. Neighbours overlap, so they stay together; no beat shares the pattern. */
export function halfOf(index: number): 1 | -1 {
  return ((index >> 2) ** 2 * 0.7548776662) % 1 < 0.5 ? 1 : -1;
}

function framesOf({ real, imaginary }: ComplexMatrix, first: number, count: number): ComplexMatrix {
  return { real: columnRange(real, first, count), imaginary: columnRange(imaginary, first, count) };
}

/** Visits W ⊙ a ⊙ conj(b), a block of frames at a time. */
function forEachProduct(
  weights: Matrix,
  a: ComplexMatrix,
  b: ComplexMatrix,
  visit: (product: ComplexMatrix, first: number, count: number) => void,
): void {
  const block = complexZeros(weights.rows, BLOCK_FRAMES);
  for (let first = 0; first < weights.columns; first += BLOCK_FRAMES) {
    const count = Math.min(BLOCK_FRAMES, weights.columns - first);
    const product = framesOf(block, 0, count);
    const options = { conjugate: true, weights: columnRange(weights, first, count) };
    multiplyComplex(product, framesOf(a, first, count), framesOf(b, first, count), options);
    visit(product, first, count);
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
  for (const [channel, { residual, weights }] of channels.entries()) {
    forEachProduct(weights, residual, sounds[channel], ({ real, imaginary }, first, count) => {
      multiply(columnRange(along, first, count), forGain, real, options);
      multiply(columnRange(across, first, count), forShift, imaginary, options);
    });
    forEachProduct(weights, sounds[channel], sounds[channel], ({ real }, first, count) =>
      multiply(columnRange(power, first, count), forNormal, real, options),
    );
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

/** For the responses H_d(f) in E ≈ g(n)·Σ_d ΔH_d·R_d. The unknowns of a bin are Re H_0, Im H_0, Re H_1, … */
export function filterEvidence(channel: WeightedResidual, inputs: ComplexMatrix[], gains: Float64Array): CurveEvidence {
  const { residual, weights, curvature } = channel;
  const { rows, columns } = weights;
  const width = 2 * inputs.length;
  const evidence = emptyEvidence(rows, width);
  const forGradient = zeros(2, columns);
  const forNormal = zeros(1, columns);
  for (const [frame, gain] of gains.entries()) {
    forGradient.data.set([gain, halfOf(frame) * gain], 2 * frame);
    forNormal.data[frame] = curvature * gain * gain;
  }
  const sumsOf = (a: ComplexMatrix, b: ComplexMatrix, frameWeights: Matrix): Float32Array[] => {
    const sums = [zeros(rows, frameWeights.rows), zeros(rows, frameWeights.rows)];
    forEachProduct(weights, a, b, ({ real, imaginary }, first, count) => {
      for (const [index, part] of [real, imaginary].entries())
        multiply(sums[index], part, columnRange(frameWeights, first, count), { transposeB: true, accumulate: true });
    });
    return sums.map(({ data }) => data);
  };

  for (let input = 0; input < inputs.length; input++) {
    for (const [part, sums] of sumsOf(residual, inputs[input], forGradient).entries())
      for (let bin = 0; bin < rows; bin++) {
        evidence.gradient[bin * width + 2 * input + part] = sums[bin];
        evidence.disagreement[bin * width + 2 * input + part] = sums[rows + bin];
      }
    for (let other = 0; other <= input; other++) {
      const [real, imaginary] = sumsOf(inputs[other], inputs[input], forNormal);
      const set = (bin: number, row: number, column: number, value: number): void => {
        evidence.normal[(bin * width + 2 * input + row) * width + 2 * other + column] = value;
        evidence.normal[(bin * width + 2 * other + column) * width + 2 * input + row] = value;
      };
      for (let bin = 0; bin < rows; bin++) {
        set(bin, 0, 0, real[bin]);
        set(bin, 1, 1, real[bin]);
        if (other === input) continue;
        set(bin, 0, 1, -imaginary[bin]);
        set(bin, 1, 0, imaginary[bin]);
      }
    }
  }
  return evidence;
}
