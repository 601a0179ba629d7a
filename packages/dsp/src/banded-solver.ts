/**
 * Factors a symmetric positive definite matrix by Cholesky's method, in place, and returns its solver, which works in
 * place too. Row r of `band` holds the `width` entries that end at the diagonal: A[r][c] is band[r·width + width−1 − (r−c)].
 */
export function bandedSolver(band: Float64Array, width: number): (values: Float64Array) => void {
  const size = band.length / width;
  const originOf = (row: number): number => (row + 1) * (width - 1);
  for (let row = 0; row < size; row++) {
    const first = Math.max(0, row - width + 1);
    const here = originOf(row);
    for (let column = first; column <= row; column++) {
      const there = originOf(column);
      let sum = band[here + column];
      for (let inner = first; inner < column; inner++) sum -= band[here + inner] * band[there + inner];
      // The diagonal holds reciprocals. An unknown that nothing determines gets zero.
      if (column < row) band[here + column] = sum * band[there + column];
      else band[here + row] = sum > 1e-12 * band[here + row] ? 1 / Math.sqrt(sum) : 0;
    }
  }
  return (values) => {
    for (let row = 0; row < size; row++) {
      const here = originOf(row);
      let sum = values[row];
      for (let column = Math.max(0, row - width + 1); column < row; column++)
        sum -= band[here + column] * values[column];
      values[row] = sum * band[here + row];
    }
    for (let row = size - 1; row >= 0; row--) {
      const here = originOf(row);
      values[row] *= band[here + row];
      for (let column = Math.max(0, row - width + 1); column < row; column++)
        values[column] -= band[here + column] * values[row];
    }
  };
}
