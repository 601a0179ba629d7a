import { nativeKernels } from './kernel-set.ts';
import { fill, type Matrix } from './matrix.ts';
import { floats } from './memory.ts';
import { requireProduct, transposedIf } from './shape.ts';

/** A matrix in which each column is zero outside one run of rows. */
export interface BandedMatrix {
  readonly rows: number;
  readonly columns: number;
  /** For each column, the row at which its run starts. */
  readonly firstRows: Int32Array;
  /** Column c's run is `data[offsets[c] … offsets[c + 1])`. */
  readonly offsets: Int32Array;
  readonly data: Float32Array;
}

export interface BandedProductOptions {
  readonly transposeBanded?: boolean;
  readonly accumulate?: boolean;
}

export function bandedZeros(rows: number, firstRows: ArrayLike<number>, lengths: ArrayLike<number>): BandedMatrix {
  const columns = firstRows.length;
  const offsets = new Int32Array(columns + 1);
  for (let column = 0; column < columns; column++) {
    const first = firstRows[column];
    const length = lengths[column];
    if (length !== 0 && !(length > 0 && first >= 0 && first + length <= rows))
      throw new RangeError(`bandedZeros: column ${column} has ${length} rows from ${first}, outside 0 to ${rows}.`);
    offsets[column + 1] = offsets[column] + length;
  }
  return { rows, columns, firstRows: Int32Array.from(firstRows), offsets, data: floats(offsets[columns]) };
}

/** out = dense·op(banded). */
export function multiplyDenseBanded(
  out: Matrix,
  dense: Matrix,
  banded: BandedMatrix,
  { transposeBanded = false, accumulate = false }: BandedProductOptions = {},
): void {
  requireProduct('multiplyDenseBanded', out, dense, transposedIf(transposeBanded, banded));
  (nativeKernels()?.multiplyDenseBanded ?? portableDenseBanded)(out, dense, banded, transposeBanded, accumulate);
}

/** out = op(banded)·dense. */
export function multiplyBandedDense(
  out: Matrix,
  banded: BandedMatrix,
  dense: Matrix,
  { transposeBanded = false, accumulate = false }: BandedProductOptions = {},
): void {
  requireProduct('multiplyBandedDense', out, transposedIf(transposeBanded, banded), dense);
  (nativeKernels()?.multiplyBandedDense ?? portableBandedDense)(out, banded, dense, transposeBanded, accumulate);
}

/** out += aᵀ·b or a·bᵀ, on the band only. */
export function addProductOnBand(
  out: BandedMatrix,
  a: Matrix,
  b: Matrix,
  { transposeA = false, transposeB = false }: { readonly transposeA?: boolean; readonly transposeB?: boolean },
): void {
  if (transposeA === transposeB) throw new RangeError('addProductOnBand: exactly one operand must be transposed.');
  requireProduct('addProductOnBand', out, transposedIf(transposeA, a), transposedIf(transposeB, b));
  (nativeKernels()?.addProductOnBand ?? portableProductOnBand)(out, a, b, transposeA);
}

function portableDenseBanded(
  out: Matrix,
  dense: Matrix,
  banded: BandedMatrix,
  transpose: boolean,
  accumulate: boolean,
): void {
  if (!accumulate) fill(out, 0);
  forEachEntry(banded, (row, column, at) => {
    const from = (transpose ? column : row) * dense.stride;
    const to = (transpose ? row : column) * out.stride;
    const gain = banded.data[at];
    for (let index = 0; index < out.rows; index++) out.data[to + index] += gain * dense.data[from + index];
  });
}

function portableBandedDense(
  out: Matrix,
  banded: BandedMatrix,
  dense: Matrix,
  transpose: boolean,
  accumulate: boolean,
): void {
  if (!accumulate) fill(out, 0);
  forEachEntry(banded, (row, column, at) => {
    const from = transpose ? row : column;
    const to = transpose ? column : row;
    const gain = banded.data[at];
    for (let index = 0; index < out.columns; index++)
      out.data[to + index * out.stride] += gain * dense.data[from + index * dense.stride];
  });
}

function portableProductOnBand(out: BandedMatrix, a: Matrix, b: Matrix, transposeA: boolean): void {
  const depth = transposeA ? a.rows : a.columns;
  const [aStep, aDepthStep, bStep, bDepthStep] = transposeA ? [a.stride, 1, b.stride, 1] : [1, a.stride, 1, b.stride];
  forEachEntry(out, (row, column, at) => {
    let sum = 0;
    for (let step = 0; step < depth; step++)
      sum += a.data[row * aStep + step * aDepthStep] * b.data[column * bStep + step * bDepthStep];
    out.data[at] += sum;
  });
}

function forEachEntry(banded: BandedMatrix, visit: (row: number, column: number, at: number) => void): void {
  const { columns, firstRows, offsets } = banded;
  for (let column = 0; column < columns; column++)
    for (let at = offsets[column], row = firstRows[column]; at < offsets[column + 1]; at++, row++)
      visit(row, column, at);
}
