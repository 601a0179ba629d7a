import { nativeKernels } from './kernel-set.ts';
import { type ComplexMatrix, type Matrix, unsetComplexMatrix } from './matrix.ts';
import { release } from './memory.ts';
import { multiply } from './multiply.ts';
import { requireProduct, transposedIf } from './shape.ts';
import { multiplyComplex } from './waveform.ts';

/** P = weights ⊙ a ⊙ conj(b). */
export interface WeightedProduct {
  readonly a: ComplexMatrix;
  readonly b: ComplexMatrix;
  readonly weights: Matrix;
}

/** sums += P·gains over the columns of P, or Pᵀ·gains over its rows. The kernel never writes P out. */
export function addProductSums(
  sums: ComplexMatrix,
  product: WeightedProduct,
  gains: Matrix,
  over: 'rows' | 'columns',
): void {
  requireProduct('addProductSums', sums.real, transposedIf(over === 'rows', product.weights), gains);
  (nativeKernels()?.addProductSums ?? portableSums)(sums, product, gains, over === 'rows');
}

function portableSums(
  sums: ComplexMatrix,
  { a, b, weights }: WeightedProduct,
  gains: Matrix,
  transposeA: boolean,
): void {
  const product = unsetComplexMatrix(weights.rows, weights.columns);
  multiplyComplex(product, a, b, { conjugate: true, weights });
  multiply(sums.real, product.real, gains, { transposeA, accumulate: true });
  multiply(sums.imaginary, product.imaginary, gains, { transposeA, accumulate: true });
  release(product);
}
