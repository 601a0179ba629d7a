import { floats, unsetFloats } from './memory.ts';

/**
 * A float32 matrix, stored column by column: entry (r, c) is `data[c * stride + r]`.
 * A spectrogram is F bins × N frames, so each frame is contiguous. Kernels never read or write past `rows` in a column.
 */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  readonly stride: number;
  readonly data: Float32Array;
}

/** F × N complex values. */
export interface ComplexMatrix {
  readonly real: Matrix;
  readonly imaginary: Matrix;
}

/**
 * A view of `data`. Arithmetic can leave a whole number stored as a double, and one such size would make V8 store
 * every matrix's so, and compile again all code that reads them. Rounding gives it back as an integer.
 */
export function matrixOver(data: Float32Array, rows: number, columns: number, stride = rows): Matrix {
  return { rows: Math.round(rows), columns: Math.round(columns), stride: Math.round(stride), data };
}

/** A matrix of zeros whose columns follow each other without a gap, so `data` can be walked as one array. */
export function zeros(rows: number, columns: number): Matrix {
  return matrixOver(floats(rows * columns), rows, columns);
}

export function complexZeros(rows: number, columns: number): ComplexMatrix {
  return { real: zeros(rows, columns), imaginary: zeros(rows, columns) };
}

/** Like `zeros`, for a caller that overwrites every entry. */
export function unsetMatrix(rows: number, columns: number): Matrix {
  return matrixOver(unsetFloats(rows * columns), rows, columns);
}

export function unsetComplexMatrix(rows: number, columns: number): ComplexMatrix {
  return { real: unsetMatrix(rows, columns), imaginary: unsetMatrix(rows, columns) };
}

/** A run of values as one column. */
export function asMatrix(data: Float32Array): Matrix {
  return matrixOver(data, data.length, 1);
}

/** A view of one column. */
export function column(matrix: Matrix, index: number): Float32Array {
  return matrix.data.subarray(index * matrix.stride, index * matrix.stride + matrix.rows);
}

/** A view of `count` columns. */
export function columnRange(matrix: Matrix, first: number, count: number): Matrix {
  const { rows, stride } = matrix;
  return matrixOver(matrix.data.subarray(first * stride, (first + count) * stride), rows, count, stride);
}

/** A view of `count` frames. */
export function frameRange({ real, imaginary }: ComplexMatrix, first: number, count: number): ComplexMatrix {
  return { real: columnRange(real, first, count), imaginary: columnRange(imaginary, first, count) };
}

/** A view of every `step`-th column. */
export function everyNthColumn(matrix: Matrix, step: number): Matrix {
  return matrixOver(matrix.data, matrix.rows, Math.ceil(matrix.columns / step), step * matrix.stride);
}

/** A view of `count` rows. */
export function rowRange(matrix: Matrix, first: number, count: number): Matrix {
  return matrixOver(matrix.data.subarray(first), count, matrix.columns, matrix.stride);
}

export function copyOf(matrix: Matrix): Matrix {
  const copy = unsetMatrix(matrix.rows, matrix.columns);
  for (let index = 0; index < matrix.columns; index++) column(copy, index).set(column(matrix, index));
  return copy;
}

export function fill(matrix: Matrix, value: number): void {
  const { rows, columns, stride, data } = matrix;
  if (stride === rows) data.fill(value, 0, rows * columns);
  else for (let index = 0; index < columns; index++) data.fill(value, index * stride, index * stride + rows);
}
