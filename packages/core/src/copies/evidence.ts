import { type CurveEvidence, emptyEvidence } from '@sunder/dsp/adaptive-curve';
import type { ComplexMatrix, Matrix } from '@sunder/kernels/matrix';

/** One channel's residual E and the weight W of each of its bins. All matrices here are F × N, without gaps. */
export interface WeightedResidual {
  readonly residual: ComplexMatrix;
  readonly weights: Matrix;
  readonly curvature: number;
}

/** Which half of the data a frame or a bin is in. Neighbours overlap, so they stay together; no beat shares the pattern. */
function halfOf(index: number): 1 | -1 {
  return ((index >> 2) ** 2 * 0.7548776662) % 1 < 0.5 ? 1 : -1;
}

/** For a real gain g(n) in E ≈ Δg·U. With `isDelay`, for a shift d(n) in samples in E ≈ Δd·iω·U. */
export function timeEvidence(channels: WeightedResidual[], sounds: ComplexMatrix[], isDelay: boolean): CurveEvidence {
  const { rows, columns } = channels[0].weights;
  const evidence = emptyEvidence(columns, 1);
  const signs = Float32Array.from({ length: rows }, (_, bin) => halfOf(bin));
  const slopes = signs.map((_, bin) => (isDelay ? (Math.PI * bin) / (rows - 1) : 1));
  const turn = isDelay ? -1 : 1;
  for (const [channel, { residual, weights }] of channels.entries()) {
    const [w, eReal, eImaginary] = [weights.data, residual.real.data, residual.imaginary.data];
    const { real, imaginary } = sounds[channel];
    const [uReal, uImaginary] = isDelay ? [imaginary.data, real.data] : [real.data, imaginary.data];
    for (let frame = 0; frame < columns; frame++) {
      let normal = 0;
      let gradient = 0;
      let disagreement = 0;
      for (let bin = 0, at = frame * rows; bin < rows; bin++, at++) {
        const re = turn * slopes[bin] * uReal[at];
        const im = slopes[bin] * uImaginary[at];
        const product = w[at] * (eReal[at] * re + eImaginary[at] * im);
        normal += w[at] * (re * re + im * im);
        gradient += product;
        disagreement += signs[bin] * product;
      }
      evidence.normal[frame] += channels[channel].curvature * normal;
      evidence.gradient[frame] += gradient;
      evidence.disagreement[frame] += disagreement;
    }
  }
  return evidence;
}

/** For the responses H_d(f) in E ≈ g(n)·Σ_d ΔH_d·R_d. The unknowns of a bin are Re H_0, Im H_0, Re H_1, … */
export function filterEvidence(channel: WeightedResidual, inputs: ComplexMatrix[], gains: Float64Array): CurveEvidence {
  const { rows, columns, data: w } = channel.weights;
  const [eReal, eImaginary] = [channel.residual.real.data, channel.residual.imaginary.data];
  const width = 2 * inputs.length;
  const evidence = emptyEvidence(rows, width);
  const { normal, gradient, disagreement } = evidence;
  for (const [input, { real, imaginary }] of inputs.entries()) {
    const [re, im] = [real.data, imaginary.data];
    for (let frame = 0; frame < columns; frame++) {
      const gain = gains[frame];
      const sign = halfOf(frame);
      if (gain === 0) continue;
      for (let at = frame * rows, to = 2 * input; to < gradient.length; at++, to += width) {
        const along = gain * w[at] * (eReal[at] * re[at] + eImaginary[at] * im[at]);
        const across = gain * w[at] * (eImaginary[at] * re[at] - eReal[at] * im[at]);
        gradient[to] += along;
        gradient[to + 1] += across;
        disagreement[to] += sign * along;
        disagreement[to + 1] += sign * across;
      }
    }
    for (let other = 0; other <= input; other++) {
      const [otherRe, otherIm] = [inputs[other].real.data, inputs[other].imaginary.data];
      const [along, across] = [new Float64Array(rows), new Float64Array(rows)];
      for (let frame = 0; frame < columns; frame++) {
        const power = channel.curvature * gains[frame] ** 2;
        if (power === 0) continue;
        for (let bin = 0, at = frame * rows; bin < rows; bin++, at++) {
          along[bin] += power * w[at] * (re[at] * otherRe[at] + im[at] * otherIm[at]);
          across[bin] += power * w[at] * (re[at] * otherIm[at] - im[at] * otherRe[at]);
        }
      }
      for (let bin = 0; bin < rows; bin++) {
        const set = (row: number, column: number, value: number): void => {
          normal[(bin * width + 2 * input + row) * width + 2 * other + column] = value;
          normal[(bin * width + 2 * other + column) * width + 2 * input + row] = value;
        };
        set(0, 0, along[bin]);
        set(1, 1, along[bin]);
        set(0, 1, -across[bin]);
        set(1, 0, across[bin]);
      }
    }
  }
  return evidence;
}
