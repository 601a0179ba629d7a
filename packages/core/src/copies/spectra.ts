import { type ComplexMatrix, type Matrix, zeros } from '@sunder/kernels/matrix';

/** Re(a·conj(b)) for each bin, which is the power when they are the same. */
export function crossPower(a: ComplexMatrix, b: ComplexMatrix = a): Matrix {
  const out = zeros(a.real.rows, a.real.columns);
  const [power, aReal, aImaginary, bReal, bImaginary] = [out, a.real, a.imaginary, b.real, b.imaginary].map(
    (matrix) => matrix.data,
  );
  for (let at = 0; at < power.length; at++) power[at] = aReal[at] * bReal[at] + aImaginary[at] * bImaginary[at];
  return out;
}

export function meanOf(values: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += values[at];
  return sum / Math.max(1, values.length);
}

export function dotOf(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += a[at] * b[at];
  return sum;
}

/** out += gain·samples, over the length of `samples`. */
export function addSamples(out: Float32Array, samples: Float32Array, gain = 1): void {
  for (let at = 0; at < samples.length; at++) out[at] += gain * samples[at];
}

/** A value for each sample, from one every `hopSamples`, joined by straight lines. */
export function alongSamples<Samples extends Float32Array | Float64Array>(
  out: Samples,
  nodes: Float64Array,
  hopSamples: number,
): Samples {
  for (let node = 0, at = 0; at < out.length; node++) {
    const step = (nodes[node + 1] - nodes[node]) / hopSamples;
    const end = Math.min(out.length, at + hopSamples);
    for (let value = nodes[node]; at < end; at++, value += step) out[at] = value;
  }
  return out;
}
