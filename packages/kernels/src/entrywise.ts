// In every kernel here, `out` may be one of the inputs.
import { nativeKernels } from './kernel-set.ts';
import type { ComplexMatrix, Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';

/** out = gain·|spectrum|^exponent. */
export function magnitudePower(
  out: Matrix,
  spectrum: ComplexMatrix,
  exponent: number,
  { gain = 1, accumulate = false }: { readonly gain?: number; readonly accumulate?: boolean } = {},
): void {
  requireAlike('magnitudePower', out, spectrum.real, spectrum.imaginary);
  const native = nativeKernels();
  if (native) native.magnitudePower(out, spectrum, exponent, gain, accumulate);
  else combine(out, spectrum.real, spectrum.imaginary, accumulate, (x, y) => gain * power(x * x + y * y, exponent / 2));
}

/** out = matrix^exponent, for entries that are not negative. */
export function raise(out: Matrix, matrix: Matrix, exponent: number): void {
  requireAlike('raise', out, matrix);
  const native = nativeKernels();
  if (native) native.raise(out, matrix, exponent);
  else combine(out, matrix, matrix, false, (x) => power(x, exponent));
}

/** out = a ⊙ b. */
export function multiplyEntries(
  out: Matrix,
  a: Matrix,
  b: Matrix,
  { accumulate = false }: { readonly accumulate?: boolean } = {},
): void {
  requireAlike('multiplyEntries', out, a, b);
  const native = nativeKernels();
  if (native) native.multiplyEntries(out, a, b, accumulate);
  else combine(out, a, b, accumulate, (x, y) => x * y);
}

/** out += gain·a. */
export function addScaled(out: Matrix, a: Matrix, gain: number): void {
  requireAlike('addScaled', out, a);
  const native = nativeKernels();
  if (native) native.addScaled(out, a, gain);
  else combine(out, a, a, true, (x) => gain * x);
}

/** Multiplies each row, or each column, by a gain of its own. */
export function scaleLines(matrix: Matrix, gains: Float32Array, lines: 'rows' | 'columns'): void {
  if (gains.length !== matrix[lines]) throw new RangeError('Expected a gain for each line.');
  const native = nativeKernels();
  if (native) native.scaleLines(matrix, gains, lines === 'rows');
  else
    for (let column = 0; column < matrix.columns; column++)
      for (let row = 0; row < matrix.rows; row++)
        matrix.data[column * matrix.stride + row] *= gains[lines === 'rows' ? row : column];
}

/** out = a ⊘ b, and zero where b is zero. */
export function divideEntries(out: Matrix, a: Matrix, b: Matrix): void {
  requireAlike('divideEntries', out, a, b);
  const native = nativeKernels();
  if (native) native.divideEntries(out, a, b);
  else combine(out, a, b, false, (x, y) => (y === 0 ? 0 : x / y));
}

/** out = a, but no more than `highest` and no less than zero. */
export function limitEntries(out: Matrix, a: Matrix, highest: Matrix): void {
  requireAlike('limitEntries', out, a, highest);
  const native = nativeKernels();
  if (native) native.limitEntries(out, a, highest);
  else combine(out, a, highest, false, (x, y) => Math.max(0, Math.min(x, y)));
}

/** out = ln(a) for positive entries, and zero for zeros. */
export function logEntries(out: Matrix, a: Matrix): void {
  requireAlike('logEntries', out, a);
  const native = nativeKernels();
  if (native) native.logEntries(out, a);
  else combine(out, a, a, false, (x) => (x === 0 ? 0 : Math.log(x)));
}

export function sumOfEntries(a: Matrix): number {
  const native = nativeKernels();
  if (native) return native.sumOfEntries(a);
  let sum = 0;
  for (let column = 0; column < a.columns; column++)
    for (let row = 0; row < a.rows; row++) sum += a.data[column * a.stride + row];
  return sum;
}

/** base^exponent, sparing the general routine for the usual exponents. */
export function power(base: number, exponent: number): number {
  if (exponent === 1) return base;
  if (exponent === 0.5) return Math.sqrt(base);
  if (exponent === -1) return 1 / base;
  if (exponent === 0) return 1;
  return exponent === 2 ? base * base : base ** exponent;
}

function requireAlike(kernel: string, out: Matrix, ...inputs: Matrix[]): void {
  for (const input of inputs) requireShape(`An input of ${kernel}`, input, out);
}

function combine(out: Matrix, a: Matrix, b: Matrix, accumulate: boolean, rule: (x: number, y: number) => number): void {
  for (let column = 0; column < out.columns; column++) {
    const [outStart, aStart, bStart] = [column * out.stride, column * a.stride, column * b.stride];
    for (let row = 0; row < out.rows; row++) {
      const value = rule(a.data[aStart + row], b.data[bStart + row]);
      out.data[outStart + row] = accumulate ? out.data[outStart + row] + value : value;
    }
  }
}
