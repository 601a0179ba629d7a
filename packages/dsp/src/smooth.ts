import { type Matrix, zeros } from '@sunder/kernels/matrix';
import { blurEntries } from '@sunder/kernels/waveform';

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
  const means = new Float64Array(count);
  for (let at = 0; at < count; at++) {
    const first = Math.max(0, at - radius);
    const last = Math.min(count - 1, at + radius);
    const blockEnd = first - (first % width) + width;
    const head = first % width === 0 ? fromStart[last] : toEnd[first];
    means[at] = (last >= blockEnd ? head + fromStart[last] : head) / (last - first + 1);
  }
  return means;
}

/** `blurEntries` into a new matrix. */
export function blur(matrix: Matrix, rowWeight: number, ...columnWeights: number[]): Matrix {
  const out = zeros(matrix.rows, matrix.columns);
  blurEntries(out, matrix, rowWeight, columnWeights);
  return out;
}
