import {
  adjointSmall,
  clearSmall,
  type HermitianPlanes,
  meanOfPlanes,
  multiplySmall,
  smallZeros,
} from '@sunder/kernels/small-matrix';
import { addSmall, type SpatialModel } from './spatial-model.ts';

/**
 * Online paper (11): R ← (1/N) Σₙ R̂c / v, for a source of full rank. By (8) and (9), R̂c = v·R + v²·R·M·R,
 * so this is R + R·(Σₙ v·M / N)·R. All matrices are I × I. `residualSum` is Σₙ v·M for each row, or for each bin if
 * `rowEdges` is given.
 */
export function updateCovariance(
  { matrices, instantaneous }: SpatialModel,
  residualSum: HermitianPlanes,
  frameCount: number,
  rowEdges?: Int32Array,
): void {
  const size = matrices[0].rows;
  const mean = smallZeros(size, size);
  const own = smallZeros(size, size);
  const half = smallZeros(size, size);
  const change = smallZeros(size, size);
  const groupRows = instantaneous ? matrices.length : 1;
  for (let first = 0; first < matrices.length; first += groupRows) {
    clearSmall(mean);
    for (let row = first; row < first + groupRows; row++) {
      meanOfPlanes(own, residualSum, rowEdges?.[row] ?? row, rowEdges?.[row + 1] ?? row + 1);
      addSmall(mean, own, 1 / (frameCount * groupRows));
    }
    multiplySmall(half, matrices[first], mean);
    multiplySmall(change, half, matrices[first]);
    // Adding half of it and half of its adjoint keeps R Hermitian through the rounding.
    adjointSmall(half, change);
    addSmall(change, half, 1);
    for (let row = first; row < first + groupRows; row++) addSmall(matrices[row], change, 0.5, instantaneous);
  }
}
