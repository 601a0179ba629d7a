import {
  addFromPlanes,
  adjointSmall,
  clearSmall,
  type HermitianPlanes,
  multiplySmall,
  smallZeros,
} from '@sunder/kernels/small-matrix';
import { addSmall, type SpatialModel } from './spatial-model.ts';

/**
 * Online paper (11): R ← (1/N) Σₙ R̂c / v, for a source of full rank. By (8) and (9), R̂c = v·R + v²·R·M·R,
 * so this is R + R·(Σₙ v·M / N)·R. `residualSum` is Σₙ v·M for each bin; all matrices are I × I.
 */
export function updateCovariance(
  { matrices, instantaneous }: SpatialModel,
  residualSum: HermitianPlanes,
  rowEdges: Int32Array,
  frameCount: number,
): void {
  const size = matrices[0].rows;
  const [mean, half, change] = [smallZeros(size, size), smallZeros(size, size), smallZeros(size, size)];
  const rows = matrices.map((_, row) => row);
  for (const group of instantaneous ? [rows] : rows.map((row) => [row])) {
    clearSmall(mean);
    for (const row of group) {
      const cellCount = frameCount * group.length * (rowEdges[row + 1] - rowEdges[row]);
      for (let bin = rowEdges[row]; bin < rowEdges[row + 1]; bin++)
        addFromPlanes(mean, residualSum, bin, 1 / cellCount);
    }
    multiplySmall(half, matrices[group[0]], mean);
    multiplySmall(change, half, matrices[group[0]]);
    // Adding half of it and half of its adjoint keeps R Hermitian through the rounding.
    adjointSmall(half, change);
    for (const row of group) for (const part of [change, half]) addSmall(matrices[row], part, 0.5, instantaneous);
  }
}
