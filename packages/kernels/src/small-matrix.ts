/** A complex matrix in double precision, about as large as the number of channels. Entry (r, c) is at r · columns + c. */
export interface SmallMatrix {
  readonly rows: number;
  readonly columns: number;
  readonly real: Float64Array;
  readonly imaginary: Float64Array;
}

/**
 * One I × I Hermitian matrix for each of F bins, as I² runs of F values so that kernels can work across bins.
 * Run r · I + c holds the real part of entry (r, c) where r ≤ c, and the imaginary part of entry (c, r) where r > c.
 */
export type HermitianPlanes = Float64Array;

export function smallZeros(rows: number, columns: number): SmallMatrix {
  return { rows, columns, real: new Float64Array(rows * columns), imaginary: new Float64Array(rows * columns) };
}

export function clearSmall(matrix: SmallMatrix): void {
  for (let index = 0; index < matrix.real.length; index++) matrix.real[index] = matrix.imaginary[index] = 0;
}

/** out += gain · the matrix of one bin. */
export function addFromPlanes(out: SmallMatrix, planes: HermitianPlanes, bin: number, gain: number): void {
  const size = out.rows;
  const binCount = (planes.length / (size * size)) | 0;
  for (let row = 0; row < size; row++) {
    out.real[row * size + row] += gain * planes[(row * size + row) * binCount + bin];
    for (let column = row + 1; column < size; column++) {
      const upper = row * size + column;
      const lower = column * size + row;
      const real = gain * planes[upper * binCount + bin];
      const imaginary = gain * planes[lower * binCount + bin];
      out.real[upper] += real;
      out.real[lower] += real;
      out.imaginary[upper] += imaginary;
      out.imaginary[lower] -= imaginary;
    }
  }
}

/** out = the mean of the matrices of the bins [firstBin, endBin). */
export function meanOfPlanes(out: SmallMatrix, planes: HermitianPlanes, firstBin: number, endBin: number): void {
  const { rows: size, real, imaginary } = out;
  const binCount = (planes.length / (size * size)) | 0;
  const gain = 1 / (endBin - firstBin);
  for (let row = 0, at = 0; row < size; row++) {
    for (let column = 0; column < size; column++, at++) {
      let mean = 0;
      for (let bin = firstBin; bin < endBin; bin++) mean += gain * planes[at * binCount + bin];
      const mirrored = column * size + row;
      if (row <= column) real[at] = real[mirrored] = mean;
      if (row === column) imaginary[at] = 0;
      if (row > column) {
        imaginary[mirrored] = mean;
        imaginary[at] = -mean;
      }
    }
  }
}

/** The matrix of one bin += gain · hermitian. */
export function addToPlanes(planes: HermitianPlanes, bin: number, hermitian: SmallMatrix, gain: number): void {
  const size = hermitian.rows;
  const binCount = (planes.length / (size * size)) | 0;
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < size; column++) {
      const value = row <= column ? hermitian.real[row * size + column] : hermitian.imaginary[column * size + row];
      planes[(row * size + column) * binCount + bin] += gain * value;
    }
  }
}

/** out = a·b. `out` is neither of them. */
export function multiplySmall(out: SmallMatrix, a: SmallMatrix, b: SmallMatrix): void {
  for (let row = 0; row < out.rows; row++) {
    for (let column = 0; column < out.columns; column++) {
      let real = 0;
      let imaginary = 0;
      for (let inner = 0; inner < a.columns; inner++) {
        const left = row * a.columns + inner;
        const right = inner * b.columns + column;
        real += a.real[left] * b.real[right] - a.imaginary[left] * b.imaginary[right];
        imaginary += a.real[left] * b.imaginary[right] + a.imaginary[left] * b.real[right];
      }
      out.real[row * out.columns + column] = real;
      out.imaginary[row * out.columns + column] = imaginary;
    }
  }
}

/** out = aᴴ. */
export function adjointSmall(out: SmallMatrix, a: SmallMatrix): void {
  for (let row = 0; row < a.rows; row++) {
    for (let column = 0; column < a.columns; column++) {
      out.real[column * a.rows + row] = a.real[row * a.columns + column];
      out.imaginary[column * a.rows + row] = -a.imaginary[row * a.columns + column];
    }
  }
}

/**
 * Inverts a Hermitian positive definite matrix in place, by Gauss-Jordan elimination, which needs no row swaps here.
 * A pivot that rounding left under `leastPivot` is raised to it. Returns the logarithm of the determinant.
 */
export function invertHermitian({ rows: size, real, imaginary }: SmallMatrix, leastPivot: number): number {
  let logDeterminant = 0;
  for (let step = 0; step < size; step++) {
    const top = step * size;
    const pivot = Math.max(real[top + step], leastPivot);
    logDeterminant += Math.log(pivot);
    real[top + step] = 1;
    imaginary[top + step] = 0;
    for (let column = 0; column < size; column++) {
      real[top + column] /= pivot;
      imaginary[top + column] /= pivot;
    }
    for (let start = 0; start < size * size; start += size) {
      if (start === top) continue;
      const ratioReal = real[start + step];
      const ratioImaginary = imaginary[start + step];
      real[start + step] = imaginary[start + step] = 0;
      for (let column = 0; column < size; column++) {
        real[start + column] -= ratioReal * real[top + column] - ratioImaginary * imaginary[top + column];
        imaginary[start + column] -= ratioReal * imaginary[top + column] + ratioImaginary * real[top + column];
      }
    }
  }
  return logDeterminant;
}
