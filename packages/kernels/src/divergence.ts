import { addScaled, multiplyEntries, power } from './entrywise.ts';
import { nativeKernels } from './kernel-set.ts';
import { columnRange, copyOf, fill, type Matrix, zeros } from './matrix.ts';
import { multiply } from './multiply.ts';
import { requireProduct, requireShape, type Shape } from './shape.ts';

/** The negative and the positive part of a cost's gradient, each in the shape of its factor. */
export interface Gradient {
  readonly numerator: Matrix;
  readonly denominator: Matrix;
}

/** One term of a source's entrywise product: left·right, or `left` alone. */
export interface Chain {
  /** F × K, or F × N without `right`. */
  readonly left: Matrix;
  /** K × N. */
  readonly right?: Matrix;
  /** left·right, F × N, from a caller that has it already. */
  readonly product?: Matrix;
  readonly leftGradient?: Gradient;
  readonly rightGradient?: Gradient;
}

type Sources = readonly (readonly Chain[])[];

export interface DivergenceProblem {
  /** V, F × N, positive. For the cost to hold, it is within a factor 10¹⁹ of V̂. */
  readonly target: Matrix;
  readonly sources: Sources;
  readonly beta: number;
  readonly weight: number;
  readonly floor: number;
  readonly withCost: boolean;
  readonly roundedParts?: RoundedParts;
}

/**
 * How many parts of each gradient may come from operands that are rounded to bfloat16: none, the denominator, or both.
 * Such a part is within 2⁻⁷ of its value, and usually far closer. The model and the cost are never rounded.
 */
export type RoundedParts = 0 | 1 | 2;

/** An entry this small is still far enough from the denormals to grow back. */
const SMALLEST_VALUE = 1e-20;
const BLOCK_FRAMES = 32;

/**
 * Adds the gradients of weight·Σ d_β(V | V̂), where V̂ = floor + Σ_sources ⊙_chains left·right.
 * For a chain whose siblings multiply to O, let P = weight·O ⊙ V ⊙ V̂^(β−2) and Q = weight·O ⊙ V̂^(β−1). Then
 * leftGradient += (P·rightᵀ, Q·rightᵀ), or (P, Q) without `right`, and rightGradient += (leftᵀ·P, leftᵀ·Q).
 * Returns the cost if `withCost`, else 0.
 */
export function divergenceGradients(problem: DivergenceProblem): number {
  requireChains(problem.target, problem.sources);
  const native = nativeKernels();
  if (native) return native.divergenceGradients(problem);
  let cost = 0;
  forEachBlock(problem.target, problem.sources, (target, sources) => {
    cost += addBlockGradients({ ...problem, target, sources });
  });
  return cost;
}

/** out = Σ_sources ⊙_chains left·right. */
export function modelSpectrogram(out: Matrix, sources: Sources): void {
  requireChains(out, sources);
  const native = nativeKernels();
  if (native) native.modelSpectrogram(out, sources);
  else forEachBlock(out, sources, sumSources);
}

/**
 * values ⊙= (numerator ⊘ denominator)^exponent, except where the denominator is zero. Only zeros end below 1e-20.
 * Both parts are left as zeros for the next sums, which costs little while they are in the cache.
 */
export function multiplicativeStep(
  values: Float32Array,
  numerator: Float32Array,
  denominator: Float32Array,
  exponent: number,
): void {
  if (numerator.length !== values.length || denominator.length !== values.length)
    throw new RangeError('multiplicativeStep: the three arrays must have one length.');
  const native = nativeKernels();
  if (native) {
    native.multiplicativeStep(values, numerator, denominator, exponent);
    return;
  }
  for (let at = 0; at < values.length; at++)
    if (values[at] !== 0 && denominator[at] !== 0)
      values[at] = Math.max(values[at] * power(numerator[at] / denominator[at], exponent), SMALLEST_VALUE);
  numerator.fill(0);
  denominator.fill(0);
}

/** d_β(value | estimate): Itakura-Saito at 0, Kullback-Leibler at 1, half the squared distance at 2. */
function betaDivergence(value: number, estimate: number, beta: number): number {
  const ratio = value / estimate;
  if (beta === 0) return ratio - Math.log(ratio) - 1;
  if (beta === 1) return (value > 0 ? value * Math.log(ratio) : 0) - value + estimate;
  return (power(value, beta) + power(estimate, beta) * (beta - 1 - beta * ratio)) / (beta * (beta - 1));
}

function addBlockGradients({ target, sources, beta, weight, floor, withCost }: DivergenceProblem): number {
  const { rows, columns } = target;
  const [model, numerator, denominator] = [zeros(rows, columns), zeros(rows, columns), zeros(rows, columns)];
  const terms = sumSources(model, sources);
  let cost = 0;
  for (let column = 0, at = 0; column < columns; column++)
    for (let row = 0; row < rows; row++, at++) {
      const value = target.data[column * target.stride + row];
      const estimate = floor + model.data[at];
      denominator.data[at] = weight * power(estimate, beta - 1);
      numerator.data[at] = (denominator.data[at] * value) / estimate;
      if (withCost) cost += betaDivergence(value, estimate, beta);
    }
  for (const [source, chains] of sources.entries())
    for (const [index, { left, right, leftGradient, rightGradient }] of chains.entries()) {
      if (!leftGradient && !rightGradient) continue;
      const siblings = terms[source].filter((_, other) => other !== index);
      for (const [part, common] of [['numerator', numerator] as const, ['denominator', denominator] as const]) {
        const weighted = productOf([common, ...siblings]);
        if (leftGradient && right)
          multiply(leftGradient[part], weighted, right, { transposeB: true, accumulate: true });
        else if (leftGradient) addScaled(leftGradient[part], weighted, 1);
        if (rightGradient) multiply(rightGradient[part], left, weighted, { transposeA: true, accumulate: true });
      }
    }
  return weight * cost;
}

/** Fills `out` with the model, and returns each chain's own product. */
function sumSources(out: Matrix, sources: Sources): Matrix[][] {
  fill(out, 0);
  return sources.map((chains) => {
    const terms = chains.map(({ left, right, product }) => {
      if (!right) return left;
      if (product) return product;
      const term = zeros(out.rows, out.columns);
      multiply(term, left, right);
      return term;
    });
    addScaled(out, productOf(terms), 1);
    return terms;
  });
}

function productOf([first, ...others]: readonly Matrix[]): Matrix {
  const product = others.length > 0 ? copyOf(first) : first;
  for (const other of others) multiplyEntries(product, product, other);
  return product;
}

/** Visits a few frames at a time, so that no temporary is as large as the spectrogram. */
function forEachBlock(whole: Matrix, sources: Sources, visit: (block: Matrix, sources: Sources) => void): void {
  for (let first = 0; first < whole.columns; first += BLOCK_FRAMES) {
    const cut = (matrix: Matrix): Matrix => columnRange(matrix, first, Math.min(BLOCK_FRAMES, whole.columns - first));
    const cutGradient = (gradient?: Gradient): Gradient | undefined =>
      gradient && { numerator: cut(gradient.numerator), denominator: cut(gradient.denominator) };
    const cutChain = (chain: Chain): Chain =>
      chain.right
        ? {
            ...chain,
            right: cut(chain.right),
            product: chain.product && cut(chain.product),
            rightGradient: cutGradient(chain.rightGradient),
          }
        : { left: cut(chain.left), leftGradient: cutGradient(chain.leftGradient) };
    visit(
      cut(whole),
      sources.map((chains) => chains.map(cutChain)),
    );
  }
}

function requireChains(shape: Shape, sources: Sources): void {
  for (const chains of sources) {
    if (chains.length === 0) throw new RangeError('A source needs at least one chain.');
    for (const { left, right, product, leftGradient, rightGradient } of chains) {
      if (product) requireShape("A chain's product", product, shape);
      if (right) requireProduct('A chain', shape, left, right);
      else requireShape('A chain of one matrix', left, shape);
      requireGradient(leftGradient, left);
      requireGradient(rightGradient, right);
    }
  }
}

function requireGradient(gradient: Gradient | undefined, factor: Matrix | undefined): void {
  if (!gradient) return;
  if (!factor) throw new RangeError('A chain has a right gradient but no right factor.');
  requireShape("A gradient's numerator", gradient.numerator, factor);
  requireShape("A gradient's denominator", gradient.denominator, factor);
}
