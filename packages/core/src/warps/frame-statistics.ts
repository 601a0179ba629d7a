import { innerProduct } from '@sunder/dsp/inner-product';
import { column, type Matrix, zeros } from '@sunder/kernels/matrix';

// These take matrices without gaps between their columns, as `zeros` makes them.

export function meanOf(values: Float32Array | readonly number[]): number {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum += values[index];
  return values.length > 0 ? sum / values.length : 0;
}

export function rowMeans({ rows, columns, data }: Matrix): Float32Array {
  const means = new Float32Array(rows);
  for (let frame = 0; frame < columns; frame++)
    for (let row = 0; row < rows; row++) means[row] += data[frame * rows + row] / columns;
  return means;
}

/** The mean of the values within `reach` of each, of which there are fewer at the ends. */
export function movingMean(values: Float32Array, reach: number): Float32Array {
  const means = new Float32Array(values.length);
  let sum = 0;
  for (let index = 0; index < Math.min(reach, values.length); index++) sum += values[index];
  for (let index = 0; index < values.length; index++) {
    if (index + reach < values.length) sum += values[index + reach];
    if (index > reach) sum -= values[index - reach - 1];
    means[index] = sum / (Math.min(values.length - 1, index + reach) - Math.max(0, index - reach) + 1);
  }
  return means;
}

/** Takes `share` of its moving mean out of each row. */
export function removeTrend({ rows, columns, data }: Matrix, reachFrames: number, share = 1): void {
  const values = new Float32Array(columns);
  for (let row = 0; row < rows; row++) {
    for (let frame = 0; frame < columns; frame++) values[frame] = data[frame * rows + row];
    const trend = movingMean(values, reachFrames);
    for (let frame = 0; frame < columns; frame++) data[frame * rows + row] -= share * trend[frame];
  }
}

export function scale(values: Float32Array, gain: number): void {
  for (let index = 0; index < values.length; index++) values[index] *= gain;
}

export function scaleRows({ rows, columns, data }: Matrix, gains: Float32Array): void {
  for (let frame = 0, at = 0; frame < columns; frame++) for (let row = 0; row < rows; row++) data[at++] *= gains[row];
}

/** Scales the matrix so that the mean of its frames' squared lengths is one. Zeros stay zeros. */
export function normalise(matrix: Matrix): Matrix {
  const energy = innerProduct(matrix.data, matrix.data);
  if (energy > 0) scale(matrix.data, Math.sqrt(matrix.columns / energy));
  return matrix;
}

/** Brings the frames to nearly one length, so that a few loud ones cannot decide. Faint ones stay shorter. */
export function evenOut(matrix: Matrix): Matrix {
  normalise(matrix);
  for (let frame = 0; frame < matrix.columns; frame++) {
    const values = column(matrix, frame);
    scale(values, 1 / Math.sqrt(innerProduct(values, values) + 0.4));
  }
  return normalise(matrix);
}

/** Each new frame is the mean of the `stepFrames` old ones that it covers. A step under one repeats frames. */
export function resampleFrames({ rows, columns, data }: Matrix, stepFrames: number): Matrix {
  const resampled = zeros(rows, Math.max(1, Math.floor(columns / stepFrames)));
  for (let frame = 0; frame < resampled.columns; frame++) {
    const [start, end] = [frame * stepFrames, Math.min(columns, (frame + 1) * stepFrames)];
    for (let old = Math.floor(start); old < end; old++) {
      const weight = (Math.min(end, old + 1) - Math.max(start, old)) / (end - start);
      for (let row = 0; row < rows; row++) resampled.data[frame * rows + row] += weight * data[old * rows + row];
    }
  }
  return resampled;
}

/** The frames backwards, starting `offsetFrames` before the end and wrapping round. */
export function reverseFrames(matrix: Matrix, offsetFrames = 0): Matrix {
  const reversed = zeros(matrix.rows, matrix.columns);
  for (let frame = 0; frame < matrix.columns; frame++)
    column(reversed, frame).set(column(matrix, matrix.columns - 1 - ((frame + offsetFrames) % matrix.columns)));
  return reversed;
}
