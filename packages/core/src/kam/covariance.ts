// Steps 4a to 4c of the kernel paper's algorithm 1. An image ŝ is bins × frames for each of I channels.
import { bandedZeros, multiplyBandedDense } from '@sunder/kernels/banded';
import { addScaled, divideEntries, multiplyEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, columnRange, fill, type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';
import {
  addFromPlanes,
  addToPlanes,
  clearSmall,
  type HermitianPlanes,
  invertHermitian,
  smallZeros,
} from '@sunder/kernels/small-matrix';
import { meanPower } from './spectrogram.ts';

/** Added to R's diagonal, whose mean is one. A source panned to one point would otherwise have no inverse. */
const RIDGE = 1e-3;

export function identityPlanes(channelCount: number, binCount: number): HermitianPlanes {
  const planes = new Float64Array(channelCount ** 2 * binCount);
  for (let channel = 0; channel < channelCount; channel++) {
    const start = channel * (channelCount + 1) * binCount;
    planes.fill(1, start, start + binCount);
  }
  return planes;
}

/** Step 4b, for some of the frames: sums += Σₜ I·C / tr(C), with one column of `sums` for each plane. */
export function addDirections(sums: Matrix, image: readonly ComplexMatrix[]): void {
  const power = meanPower(image);
  const ones = zeros(power.columns, 1);
  fill(ones, 1);
  forEachPlane(image, (plane, run) => {
    divideEntries(plane, plane, power);
    multiply(columnRange(sums, run, 1), plane, ones, { accumulate: true });
  });
}

/** The end of step 4b: R, with a trace of I. Frames in which the source is silent count for nothing. */
export function covarianceOf(sums: Matrix, channelCount: number): HermitianPlanes {
  const planes = identityPlanes(channelCount, sums.rows);
  for (let bin = 0; bin < sums.rows; bin++) {
    let trace = 0;
    for (let channel = 0; channel < channelCount; channel++)
      trace += sums.data[channel * (channelCount + 1) * sums.stride + bin];
    if (!(trace > 0)) continue;
    for (let run = 0; run < sums.columns; run++) {
      const at = run * sums.rows + bin;
      planes[at] = RIDGE * planes[at] + ((1 - RIDGE) * channelCount * sums.data[run * sums.stride + bin]) / trace;
    }
  }
  return planes;
}

/** Step 4c, as a function for one R: out = tr(R⁻¹·C) / I. The paper's sum over t there is a misprint. */
export function powerObserver(
  covariance: HermitianPlanes,
  channelCount: number,
): (out: Matrix, image: readonly ComplexMatrix[]) => void {
  const binCount = covariance.length / channelCount ** 2;
  const inverse = new Float64Array(covariance.length);
  const matrix = smallZeros(channelCount, channelCount);
  for (let bin = 0; bin < binCount; bin++) {
    clearSmall(matrix);
    addFromPlanes(matrix, covariance, bin, 1);
    invertHermitian(matrix, RIDGE / 2);
    addToPlanes(inverse, bin, matrix, 1 / channelCount);
  }
  const bins = Int32Array.from({ length: binCount }, (_, bin) => bin);
  const diagonal = bandedZeros(binCount, bins, new Int32Array(binCount).fill(1));
  const gains = Array.from({ length: channelCount ** 2 }, (_, run) => {
    // A plane off the diagonal stands for two entries of the matrix.
    const weight = run % (channelCount + 1) === 0 ? 1 : 2;
    return {
      ...diagonal,
      data: Float32Array.from(inverse.subarray(run * binCount, (run + 1) * binCount), (value) => weight * value),
    };
  });
  return (out, image) =>
    forEachPlane(image, (plane, run) => multiplyBandedDense(out, gains[run], plane, { accumulate: run > 0 }));
}

/** Step 4a: C = ŝ·ŝᴴ, one plane at a time, in the order of HermitianPlanes. */
function forEachPlane(image: readonly ComplexMatrix[], visit: (plane: Matrix, run: number) => void): void {
  const { rows, columns } = image[0].real;
  const [plane, other] = [zeros(rows, columns), zeros(rows, columns)];
  image.forEach((a, row) => {
    image.forEach((b, column) => {
      if (row <= column) {
        multiplyEntries(plane, a.real, b.real);
        multiplyEntries(plane, a.imaginary, b.imaginary, { accumulate: true });
      } else {
        multiplyEntries(plane, b.imaginary, a.real);
        multiplyEntries(other, b.real, a.imaginary);
        addScaled(plane, other, -1);
      }
      visit(plane, row * image.length + column);
    });
  });
}
