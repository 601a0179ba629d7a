import { type Matrix, zeros } from '@sunder/kernels/matrix';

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

/** Each entry mixed with its neighbours, which have the given weights to its own 1, along rows and along columns. */
export function blur(matrix: Matrix, rowWeight: number, columnWeight: number): Matrix {
  const { rows, columns, stride, data } = matrix;
  const out = zeros(rows, columns);
  const target = out.data;
  const scale = 1 / ((1 + 2 * rowWeight) * (1 + 2 * columnWeight));
  for (let index = 0; index < columns; index++) {
    const here = index * stride;
    const before = Math.max(0, index - 1) * stride;
    const after = Math.min(columns - 1, index + 1) * stride;
    const start = index * rows;
    let current = data[here] + columnWeight * (data[before] + data[after]);
    let previous = current;
    for (let row = 1; row < rows; row++) {
      const next = data[here + row] + columnWeight * (data[before + row] + data[after + row]);
      target[start + row - 1] = scale * (current + rowWeight * (previous + next));
      previous = current;
      current = next;
    }
    target[start + rows - 1] = scale * (current + rowWeight * (previous + current));
  }
  return out;
}
