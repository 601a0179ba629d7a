// Twin: src/divergence.ts.
#pragma once

#include "chain-model.h"
#include "rank-one.h"

struct Divergence {
  float beta, weight, floor;
};

enum class Beta { itakuraSaito, kullbackLeibler, other };

// Turns a block of V̂ in `below` into Q = weight·V̂^(β−1), with P = Q ⊙ V ⊘ V̂ in `above`. Returns Σ d_β(V | V̂).
template <Beta Kind, bool WithCost>
double weighBlock(const Matrix above, const Matrix below, const Matrix target, const Divergence divergence) {
  // Σ ln(V ⊘ V̂) is one logarithm of a product, whose mantissa cannot overflow within a run this long.
  constexpr Index RUN = 128 * LANES;
  const float beta = divergence.beta;
  double total = 0;
  for (Index column = 0; column < target.columns; column++)
    for (Index first = 0; first < target.rows; first += RUN) {
      const float* values = target.column(column) + first;
      float *numerators = above.column(column) + first, *denominators = below.column(column) + first;
      Vector costs = {};
      Binary product{Integers{}, splat(1)};
      forEachVector(lesser(RUN, target.rows - first), [&](Index row, Index count) __attribute__((always_inline)) {
        // Lanes past the end get V = V̂, which costs nothing.
        const auto padded = [&](Vector x) { return count == LANES ? x : firstLanes(count) ? x : splat(1); };
        const Vector value = padded(load(values + row, count));
        const Vector estimate = padded(load(denominators + row) + divergence.floor);
        const Vector inverse = reciprocal(estimate), ratio = value * inverse;
        const Vector slope = Kind == Beta::itakuraSaito ? inverse
                             : Kind == Beta::other      ? power(estimate, beta - 1)
                                                        : splat(1);
        store(denominators + row, divergence.weight * slope);
        store(numerators + row, divergence.weight * slope * ratio);
        if (!WithCost) return;
        if (Kind == Beta::itakuraSaito) {
          const Binary binary = Binary::of(ratio);
          product = {product.exponent + binary.exponent, product.mantissa * binary.mantissa};
          costs += ratio - 1;
        } else if (Kind == Beta::kullbackLeibler) {
          costs += value * logarithm(ratio) + (estimate - value);
        } else if (beta == 2) {
          costs += 0.5f * (value - estimate) * (value - estimate);
        } else {
          costs += (power(value, beta) - slope * (estimate + beta * (value - estimate))) * (1 / (beta * (beta - 1)));
        }
      });
      if (WithCost)
        total += sumOfLanes(Kind == Beta::itakuraSaito ? costs - logarithm(product.mantissa, product.exponent) : costs);
    }
  return total;
}

template <bool WithCost> auto weigherFor(float beta) {
  return beta == 0   ? weighBlock<Beta::itakuraSaito, WithCost>
         : beta == 1 ? weighBlock<Beta::kullbackLeibler, WithCost>
                     : weighBlock<Beta::other, WithCost>;
}

// Adds one block's share to one part (numerator or denominator) of a chain's gradients.
inline void addGradients(const Chain& chain, int part, const Matrix& weights, const Block& block) {
  if (chain.leftGradient[part].data && !chain.right.data) scale(block.of(chain.leftGradient[part]), weights, 1, true);
  if (chain.leftSums[part].data)
    for (Index row = 0; row < block.rows; row += PANEL_ROWS) {
      const Matrix sums = chain.leftSums[part].panel(block.row + row);
      const Scalars right = Scalars::of(chain.right, true).from(block.column, 0);
      multiplyPanel({sums, weights.block(row, 0, sums.rows, block.columns), right, block.column > 0});
    }
  if (!chain.transposedLeft.data) return;
  const Matrix& to = chain.rightGradient[part];
  const Index tiled = chain.transposedLeft.rows, others = chain.left.columns - tiled;
  for (Index component = 0; component < tiled; component += PANEL_ROWS) {
    const Matrix panel = chain.transposedLeft.panel(component);
    const Matrix sums = to.block(component, block.column, panel.rows, block.columns);
    multiplyPanel({sums, panel.block(0, block.row, panel.rows, block.rows), Scalars::of(weights), true});
  }
  addThinProduct(to.block(tiled, block.column, others, block.columns),
                 chain.left.block(block.row, tiled, block.rows, others), weights);
}

// Adds weight·1·rightᵀ and weight·leftᵀ·1 to the denominators, where 1 is all ones, F × N.
inline void addPlainDenominators(const Chain& chain, float weight) {
  const Index components = chain.left.columns;
  const Scratch scratch(components);
  const Matrix sums{scratch.data, components, 1, 0};
  if (const Matrix& to = chain.leftGradient[1]; to.data) {
    clear(sums);
    scale(repeated(sums.data, components, chain.right.columns), chain.right, weight, true);
    for (Index column = 0; column < components; column++) {
      const Matrix one = to.block(0, column, to.rows, 1);
      combine(one, one, one, true, [sum = splat(sums.data[column])](Vector, Vector) { return sum; });
    }
  }
  if (const Matrix& to = chain.rightGradient[1]; to.data) {
    for (Index column = 0; column < components; column++)
      sums.data[column] = float(sumOfEntries(chain.left.block(0, column, chain.left.rows, 1)));
    scale(to, repeated(sums.data, components, to.columns), weight, true);
  }
}

KERNEL(divergenceGradients) {
  const Value problem = arguments[0];
  const Matrix target = problem.field("target").matrix();
  const Divergence divergence{float(problem.field("beta").number()), float(problem.field("weight").number()),
                              float(problem.field("floor").number())};
  const auto weigh = (problem.field("withCost").flag() ? weigherFor<true> : weigherFor<false>)(divergence.beta);
  const RankOneFolds folds(readChains(problem.field("sources"), target, true), target);
  const ChainModel model(folds.chains, target);
  // For Kullback-Leibler, Q is the weight itself, so the denominators of a plain product are sums of its factors.
  const auto hasPlainDenominators = [&](const Chain& chain) {
    return divergence.beta == 1 && chain.isAlone() && chain.right.data && !model.isNarrow;
  };
  double cost = 0;
  model.forEachBlock(target, [&](const Block& block) {
    const Matrix parts[2] = {block.in(model.parts[0]), block.in(model.parts[1])};
    model.evaluate(parts[1], block, block.of(target));
    cost += weigh(parts[0], parts[1], block.of(target), divergence);
    for (Index index = 0; index < Index(model.chains.size()); index++) {
      const Chain& chain = model.chains[index];
      if (!chain.leftGradient[0].data && !chain.rightGradient[0].data) continue;
      Matrix weights[2];
      for (int part = 0; part < (hasPlainDenominators(chain) ? 1 : 2); part++) {
        weights[part] =
            model.timesTerms(parts[part], chain.firstSibling, chain.endSibling, index, block, model.spares[part]);
        addGradients(chain, part, weights[part], block);
      }
      if (model.isNarrow && chain.rightGradient[0].data)
        for (Index column = 0; column < block.columns; column++)
          addTwoTransposedProducts(chain.rightGradient[0].column(column), chain.rightGradient[1].column(column),
                                   chain.left, weights[0].column(column), weights[1].column(column));
    }
  });
  for (const Chain& chain : model.chains) {
    if (hasPlainDenominators(chain)) addPlainDenominators(chain, divergence.weight);
    for (int part = 0; part < (hasPlainDenominators(chain) ? 1 : 2) && target.columns > 0; part++)
      if (chain.leftSums[part].data) chain.leftSums[part].addTo(chain.leftGradient[part]);
  }
  folds.passGradientsOn();
  return divergence.weight * cost;
}

KERNEL(modelSpectrogram) {
  const Matrix out = arguments[0].matrix();
  const RankOneFolds folds(readChains(arguments[1], out, false), out);
  const ChainModel model(folds.chains, out);
  model.forEachBlock(out, [&](const Block& block) { model.evaluate(block.of(out), block, block.of(out)); });
  return 0;
}
