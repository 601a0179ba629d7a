import { type Matrix, unsetMatrix } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { multiply } from '@sunder/kernels/multiply';
import type { SplitChain } from './chain.ts';
import { type Factor, revisionOf } from './factor.ts';

/** With fewer components, making a product again costs less than reading it from memory. */
const LEAST_COMPONENTS = 48;

/**
 * The costly products of a stage's chains, kept while their factors stand still. An excitation, for one, waits through
 * every round of its filter's factors.
 */
export class KeptProducts {
  readonly #entries = new Map<SplitChain, { readonly product: Matrix; readonly revision: number }>();

  /** left·right, F × N. It is left out where that is cheap, or where it would be made only for the round to outdate it. */
  productOf(chain: SplitChain, round: ReadonlySet<Factor>): Matrix | undefined {
    if (!chain.right || chain.left.value().columns < LEAST_COMPONENTS) return undefined;
    const factors = [...chain.left.factors, ...chain.right.factors];
    const revision = revisionOf(factors);
    const entry = this.#entries.get(chain);
    if (entry?.revision === revision) return entry.product;
    if (factors.some((factor) => round.has(factor))) return undefined;
    const [left, right] = [chain.left.value(), chain.right.value()];
    const product = entry?.product ?? unsetMatrix(left.rows, right.columns);
    multiply(product, left, right);
    this.#entries.set(chain, { product, revision });
    return product;
  }

  release(): void {
    for (const { product } of this.#entries.values()) release(product);
    this.#entries.clear();
  }
}
