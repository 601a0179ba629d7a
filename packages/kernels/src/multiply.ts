import { nativeKernels } from './kernel-set.ts';
import type { Matrix } from './matrix.ts';
import { requireProduct, transposedIf } from './shape.ts';

export interface ProductOptions {
  readonly transposeA?: boolean;
  readonly transposeB?: boolean;
  /** Add to `out` instead of replacing it. */
  readonly accumulate?: boolean;
}

/** out = op(a)·op(b). `out` must not overlap `a` or `b`. */
export function multiply(out: Matrix, a: Matrix, b: Matrix, options: ProductOptions = {}): void {
  const { transposeA = false, transposeB = false, accumulate = false } = options;
  requireProduct('multiply', out, transposedIf(transposeA, a), transposedIf(transposeB, b));
  (nativeKernels()?.multiply ?? portableMultiply)(out, a, b, transposeA, transposeB, accumulate);
}

function portableMultiply(
  out: Matrix,
  a: Matrix,
  b: Matrix,
  transposeA: boolean,
  transposeB: boolean,
  accumulate: boolean,
): void {
  const { rows, columns } = out;
  const depth = transposeA ? a.rows : a.columns;
  const [aRowStep, aDepthStep] = transposeA ? [a.stride, 1] : [1, a.stride];
  const [bDepthStep, bColumnStep] = transposeB ? [b.stride, 1] : [1, b.stride];
  const [aData, bData] = [a.data, b.data];
  const store = (at: number, sum: number): void => {
    out.data[at] = accumulate ? out.data[at] + sum : sum;
  };
  for (let column = 0; column < columns; column++) {
    const outStart = column * out.stride;
    const bStart = column * bColumnStep;
    let row = 0;
    // Four sums at once, so that each does not wait for its own last addition.
    for (; row + 4 <= rows; row += 4) {
      let [first, second, third, fourth] = [0, 0, 0, 0];
      for (let step = 0, at = row * aRowStep; step < depth; step++, at += aDepthStep) {
        const gain = bData[bStart + step * bDepthStep];
        first += gain * aData[at];
        second += gain * aData[at + aRowStep];
        third += gain * aData[at + 2 * aRowStep];
        fourth += gain * aData[at + 3 * aRowStep];
      }
      store(outStart + row, first);
      store(outStart + row + 1, second);
      store(outStart + row + 2, third);
      store(outStart + row + 3, fourth);
    }
    for (; row < rows; row++) {
      let sum = 0;
      for (let step = 0; step < depth; step++)
        sum += bData[bStart + step * bDepthStep] * aData[row * aRowStep + step * aDepthStep];
      store(outStart + row, sum);
    }
  }
}
