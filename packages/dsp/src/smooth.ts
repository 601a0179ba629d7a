import { type BandedMatrix, bandedZeros, multiplyBandedDense, multiplyDenseBanded } from '@sunder/kernels/banded';
import { type Matrix, unsetMatrix } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { blurEntries } from '@sunder/kernels/waveform';
import { type Framing, powerOfSamples } from './stft.ts';

/** The mean of each value and `radius` neighbours on either side, as far as there are any. */
export function movingMean(values: ArrayLike<number>, radius: number): Float64Array {
  const count = values.length;
  const width = 2 * radius + 1;
  // Sums within blocks, from their start and to their end. A running sum would drown small values after large ones.
  const fromStart = new Float64Array(count);
  const toEnd = new Float64Array(count);
  for (let start = 0; start < count; start += width) {
    const end = Math.min(count, start + width);
    for (let at = start, sum = 0; at < end; at++) fromStart[at] = sum += values[at];
    for (let at = end - 1, sum = 0; at >= start; at--) toEnd[at] = sum += values[at];
  }
  // Each mean takes the place of a sum from a block's start that no later one needs.
  const means = fromStart;
  for (let at = 0, blockEnd = width; at < count; at++) {
    const first = Math.max(0, at - radius);
    const last = Math.min(count - 1, at + radius);
    if (first === blockEnd) blockEnd += width;
    const head = first === blockEnd - width ? fromStart[last] : toEnd[first];
    means[at] = (last >= blockEnd ? head + fromStart[last] : head) / (last - first + 1);
  }
  return means;
}

/** `blurEntries` into a new matrix. */
export function blur(matrix: Matrix, rowWeight: number, ...columnWeights: number[]): Matrix {
  const out = unsetMatrix(matrix.rows, matrix.columns);
  blurEntries(out, matrix, rowWeight, columnWeights);
  return out;
}

/** `movingMean` of each row. */
export function meanAlongRows(matrix: Matrix, radius: number): Matrix {
  const means = unsetMatrix(matrix.rows, matrix.columns);
  using scope = new Scope();
  multiplyDenseBanded(means, matrix, scope.own(meanBand(matrix.columns, radius)));
  return means;
}

/** `movingMean` of each column. */
export function meanAlongColumns(matrix: Matrix, radius: number): Matrix {
  const means = unsetMatrix(matrix.rows, matrix.columns);
  using scope = new Scope();
  multiplyBandedDense(means, scope.own(meanBand(matrix.rows, radius)), matrix, { transposeBanded: true });
  return means;
}

/** Column i holds the weights of the mean around i. */
function meanBand(size: number, radius: number): BandedMatrix {
  const firstRows = new Int32Array(size).map((_, at) => Math.max(0, at - radius));
  const lengths = firstRows.map((first, at) => Math.min(size, at + radius + 1) - first);
  const band = bandedZeros(size, firstRows, lengths);
  for (let at = 0; at < size; at++) band.data.fill(1 / lengths[at], band.offsets[at], band.offsets[at + 1]);
  return band;
}

/** The power spectrogram, blurred over the neighbouring bins, and over the frames with these weights. */
export function smoothPowerOf(samples: Float32Array, framing: Framing, frameWeights = [1]): Matrix {
  using scope = new Scope();
  return blur(scope.own(powerOfSamples(samples, framing)), 1, ...frameWeights);
}
