import { addScaled, magnitudePower, multiplyEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, type Matrix, zeros } from '@sunder/kernels/matrix';

/** The summed powers of spectrograms. */
export function powerOf(...spectra: ComplexMatrix[]): Matrix {
  const power = zeros(spectra[0].real.rows, spectra[0].real.columns);
  for (const spectrum of spectra) magnitudePower(power, spectrum, 2, { accumulate: true });
  return power;
}

/** Samples as one column, for the entrywise kernels. */
export function asMatrix(data: Float32Array): Matrix {
  return { rows: data.length, columns: 1, stride: data.length, data };
}

/** out += gain·samples, over the length of `samples`. */
export function addSamples(out: Float32Array, samples: Float32Array, gain = 1): void {
  addScaled(asMatrix(out.subarray(0, samples.length)), asMatrix(samples), gain);
}

export function multiplySamples(out: Float32Array, a: Float32Array, b: Float32Array): Float32Array {
  multiplyEntries(asMatrix(out), asMatrix(a), asMatrix(b));
  return out;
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

/** out[r] = Σ_c matrix[r][c]·channels[c], or the same with the matrix transposed. */
export function mixChannels(matrix: number[][], channels: Float32Array[], transpose = false): Float32Array[] {
  return matrix.map((_, row) => {
    const out = new Float32Array(channels[0].length);
    for (const [column, samples] of channels.entries())
      addSamples(out, samples, transpose ? matrix[column][row] : matrix[row][column]);
    return out;
  });
}
