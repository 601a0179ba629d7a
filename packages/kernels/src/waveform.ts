import { nativeKernels } from './kernel-set.ts';
import type { ComplexMatrix, Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';

/**
 * out[i] is the signal at positions[i], which is zero beyond its ends. Column p of `table` holds the taps for the
 * fraction p / columns of a sample; its first tap weighs the sample rows/2 − 1 before the position's whole part.
 */
export function interpolate(out: Float32Array, samples: Float32Array, positions: Float64Array, table: Matrix): void {
  if (positions.length !== out.length || table.rows === 0 || table.columns === 0)
    throw new RangeError('Each sample needs a position and taps.');
  (nativeKernels()?.interpolate ?? portableInterpolate)(out, samples, positions, table);
}

function portableInterpolate(out: Float32Array, samples: Float32Array, positions: Float64Array, table: Matrix): void {
  const { rows: taps, columns, stride, data } = table;
  for (let index = 0; index < out.length; index++) {
    const position = positions[index] + 0.5 / columns;
    const whole = Math.floor(position);
    const start = Math.min(columns - 1, Math.floor((position - whole) * columns)) * stride;
    const first = whole - (taps >> 1) + 1;
    const end = Math.min(taps, samples.length - first);
    let sum = 0;
    for (let tap = Math.max(0, -first); tap < end; tap++) sum += data[start + tap] * samples[first + tap];
    out[index] = sum;
  }
}

/**
 * A weighted mean of each entry, whose weight is 1, and its neighbours: the next rows, and as many columns on either
 * side as there are `columnWeights`. The edges are repeated. `out` is not `input`, and gets its columns from
 * `firstColumn` on.
 */
export function blurEntries(
  out: Matrix,
  input: Matrix,
  rowWeight: number,
  columnWeights: readonly number[],
  firstColumn = 0,
): void {
  if (out.rows !== input.rows || !(firstColumn >= 0 && firstColumn + out.columns <= input.columns))
    throw new RangeError("A blur's output leaves its input.");
  (nativeKernels()?.blurEntries ?? portableBlur)(out, input, rowWeight, columnWeights, firstColumn);
}

function portableBlur(
  out: Matrix,
  input: Matrix,
  rowWeight: number,
  columnWeights: readonly number[],
  firstColumn: number,
): void {
  const { rows, columns, stride, data } = input;
  const gain = 1 / (columnWeights.reduce((sum, weight) => sum + 2 * weight, 1) * (1 + 2 * rowWeight));
  const mixed = new Float32Array(rows + 2);
  for (let column = firstColumn; column < firstColumn + out.columns; column++) {
    mixed.set(data.subarray(column * stride, column * stride + rows), 1);
    for (const [index, weight] of columnWeights.entries()) {
      const before = Math.max(0, column - index - 1) * stride;
      const after = Math.min(columns - 1, column + index + 1) * stride;
      for (let row = 0; row < rows; row++) mixed[row + 1] += weight * (data[before + row] + data[after + row]);
    }
    mixed[0] = mixed[1];
    mixed[rows + 1] = mixed[rows];
    for (let row = 0; row < rows; row++)
      put(out, row, column - firstColumn, gain * (mixed[row + 1] + rowWeight * (mixed[row] + mixed[row + 2])));
  }
}

/** Smooths each column in place, from its first row on: y[r] = shares[r]·y[r − 1] + (1 − shares[r])·x[r], with y[−1] = 0. */
export function carryDownColumns(matrix: Matrix, shares: Float32Array): void {
  if (shares.length !== matrix.rows) throw new RangeError('Each row needs a share.');
  (nativeKernels()?.carryDownColumns ?? portableCarry)(matrix, shares);
}

function portableCarry(matrix: Matrix, shares: Float32Array): void {
  for (let column = 0; column < matrix.columns; column++)
    for (let row = 0, carried = 0; row < matrix.rows; row++) {
      carried = shares[row] * carried + (1 - shares[row]) * entry(matrix, row, column);
      put(matrix, row, column, carried);
    }
}

export interface ComplexProductOptions {
  /** Takes the conjugate of `b`. */
  readonly conjugate?: boolean;
  readonly accumulate?: boolean;
  readonly weights?: Matrix;
}

/** out = weights ⊙ a ⊙ b. `out` may be one of the inputs. */
export function multiplyComplex(
  out: ComplexMatrix,
  a: ComplexMatrix,
  b: ComplexMatrix,
  { conjugate = false, accumulate = false, weights }: ComplexProductOptions = {},
): void {
  for (const part of [out.imaginary, a.real, a.imaginary, b.real, b.imaginary, weights ?? out.real])
    requireShape('An input of multiplyComplex', part, out.real);
  (nativeKernels()?.multiplyComplex ?? portableProduct)(out, a, b, conjugate, accumulate, weights);
}

function portableProduct(
  out: ComplexMatrix,
  a: ComplexMatrix,
  b: ComplexMatrix,
  conjugate: boolean,
  accumulate: boolean,
  weights: Matrix | undefined,
): void {
  for (let column = 0; column < out.real.columns; column++)
    for (let row = 0; row < out.real.rows; row++) {
      const weight = weights ? entry(weights, row, column) : 1;
      const x = weight * entry(a.real, row, column);
      const y = weight * entry(a.imaginary, row, column);
      const u = entry(b.real, row, column);
      const v = (conjugate ? -1 : 1) * entry(b.imaginary, row, column);
      put(out.real, row, column, x * u - y * v + (accumulate ? entry(out.real, row, column) : 0));
      put(out.imaginary, row, column, y * u + x * v + (accumulate ? entry(out.imaginary, row, column) : 0));
    }
}

/**
 * The E-step for recordings o_j = y + n_j of one common signal y, all Gaussian. `deviations` holds σ_j for each n_j,
 * then σ_y. With 1/v = 1/σ_y² + Σ 1/σ_j², `common` becomes ŷ = v·Σ o_j/σ_j², each σ_j becomes
 * √(|o_j − ŷ|² + ownDoubt·v), and σ_y becomes √(|ŷ|² + commonDoubt·v). With doubts of 1 it is exact.
 */
export function expectCommon(
  common: ComplexMatrix,
  heard: readonly ComplexMatrix[],
  deviations: readonly Matrix[],
  ownDoubt: number,
  commonDoubt: number,
): void {
  if (deviations.length !== heard.length + 1)
    throw new RangeError('Each recording needs a deviation, and so does the common signal.');
  for (const part of [common.imaginary, ...heard.flatMap(({ real, imaginary }) => [real, imaginary]), ...deviations])
    requireShape('An input of expectCommon', part, common.real);
  (nativeKernels()?.expectCommon ?? portableExpect)(common, heard, deviations, ownDoubt, commonDoubt);
}

function portableExpect(
  common: ComplexMatrix,
  heard: readonly ComplexMatrix[],
  deviations: readonly Matrix[],
  ownDoubt: number,
  commonDoubt: number,
): void {
  const last = heard.length;
  for (let column = 0; column < common.real.columns; column++)
    for (let row = 0; row < common.real.rows; row++) {
      let precision = 1 / (entry(deviations[last], row, column) ** 2 + 1e-20);
      let real = 0;
      let imaginary = 0;
      for (let index = 0; index < last; index++) {
        const weight = 1 / (entry(deviations[index], row, column) ** 2 + 1e-20);
        precision += weight;
        real += weight * entry(heard[index].real, row, column);
        imaginary += weight * entry(heard[index].imaginary, row, column);
      }
      real /= precision;
      imaginary /= precision;
      put(common.real, row, column, real);
      put(common.imaginary, row, column, imaginary);
      for (let index = 0; index < last; index++) {
        const x = entry(heard[index].real, row, column) - real;
        const y = entry(heard[index].imaginary, row, column) - imaginary;
        put(deviations[index], row, column, Math.sqrt(x * x + y * y + ownDoubt / precision));
      }
      put(deviations[last], row, column, Math.sqrt(real * real + imaginary * imaginary + commonDoubt / precision));
    }
}

function entry(matrix: Matrix, row: number, column: number): number {
  return matrix.data[column * matrix.stride + row];
}

function put(matrix: Matrix, row: number, column: number, value: number): void {
  matrix.data[column * matrix.stride + row] = value;
}
