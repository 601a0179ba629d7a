// Symmetric positive definite systems. Row r of a band holds the `width` entries that end at the diagonal: A[r][c] is
// band[r·width + width−1 − (r−c)].
import { nativeKernels } from './kernel-set.ts';

/** Factors the matrix by Cholesky's method, in place. */
export function factorBand(band: Float64Array, width: number): Float64Array {
  if (!(width > 0) || band.length % width !== 0) throw new RangeError('A band must hold whole rows.');
  (nativeKernels()?.factorBand ?? portableFactor)(band, width);
  return band;
}

function portableFactor(band: Float64Array, width: number): void {
  const size = band.length / width;
  for (let row = 0; row < size; row++) {
    const first = Math.max(0, row - width + 1);
    const here = originOf(row, width);
    for (let column = first; column <= row; column++) {
      const there = originOf(column, width);
      let sum = band[here + column];
      for (let inner = first; inner < column; inner++) sum -= band[here + inner] * band[there + inner];
      // The diagonal holds reciprocals. An unknown that nothing determines gets zero.
      if (column < row) band[here + column] = sum * band[there + column];
      else band[here + row] = sum > 1e-12 * band[here + row] ? 1 / Math.sqrt(sum) : 0;
    }
  }
}

/** Solves the system whose band `factorBand` has factored, in place. */
export function solveBand(values: Float64Array, factors: Float64Array, width: number): void {
  if (values.length * width !== factors.length) throw new RangeError('Each row of a band needs a value.');
  (nativeKernels()?.solveBand ?? portableSolve)(values, factors, width);
}

function portableSolve(values: Float64Array, factors: Float64Array, width: number): void {
  const size = values.length;
  for (let row = 0; row < size; row++) {
    const here = originOf(row, width);
    let sum = values[row];
    for (let column = Math.max(0, row - width + 1); column < row; column++)
      sum -= factors[here + column] * values[column];
    values[row] = sum * factors[here + row];
  }
  for (let row = size - 1; row >= 0; row--) {
    const here = originOf(row, width);
    const value = values[row] * factors[here + row];
    values[row] = value;
    for (let column = Math.max(0, row - width + 1); column < row; column++)
      values[column] -= factors[here + column] * value;
  }
}

function originOf(row: number, width: number): number {
  return (row + 1) * (width - 1);
}
