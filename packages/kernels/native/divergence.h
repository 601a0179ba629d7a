// Twin: src/divergence.ts.
#pragma once

#include "chains.h"

struct Divergence {
  float beta, weight, floor;
  bool withCost;
};

enum class Beta { itakuraSaito, kullbackLeibler, other };

// Turns a block of V̂ in `below` into Q = weight·V̂^(β−1), with P = Q ⊙ V ⊘ V̂ in `above`. Returns Σ d_β(V | V̂).
template <Beta Kind>
double weighBlock(const Matrix above, const Matrix below, const Matrix target, const Divergence divergence) {
  const float beta = divergence.beta;
  Vector costs = {};
  double total = 0;
  for (Index column = 0; column < target.columns; column++) {
    forEachVector(target.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      // The next block lies further down the same columns, too many for the CPU to follow on its own.
      __builtin_prefetch(target.column(column) + row + BLOCK_ROWS, 0, 2);
      const Vector value = load(target.column(column) + row, count);
      const Vector estimate = load(below.column(column) + row, count) + divergence.floor;
      const Vector inverse = 1 / estimate, ratio = value * inverse;
      const Vector slope = Kind == Beta::itakuraSaito ? inverse : Kind == Beta::other ? power(estimate, beta - 1) : splat(1);
      store(below.column(column) + row, divergence.weight * slope);
      store(above.column(column) + row, divergence.weight * slope * ratio);
      if (!divergence.withCost) return;
      Vector cost;
      if (Kind == Beta::itakuraSaito) cost = (ratio - 1) - logarithm(ratio);
      else if (Kind == Beta::kullbackLeibler) cost = value * logarithm(ratio) + (estimate - value);
      else if (beta == 2) cost = 0.5f * (value - estimate) * (value - estimate);
      else cost = (power(value, beta) + slope * ((beta - 1) * estimate - beta * value)) * (1 / (beta * (beta - 1)));
      costs += count == LANES ? cost : firstLanes(count) ? cost : Vector{};
    });
    if (column % 8 == 7) total += sumOfLanes(std::exchange(costs, Vector{}));
  }
  return total + sumOfLanes(costs);
}

// Adds one block's share to one part (numerator or denominator) of a chain's gradients.
inline void addGradients(const Chain& chain, int part, const Matrix& weights, const Block& block) {
  if (chain.leftGradient[part].data && !chain.right.data) scale(block.of(chain.leftGradient[part]), weights, 1, true);
  if (chain.leftSums[part].data)
    for (Index row = 0; row < block.rows; row += PANEL_ROWS) {
      const Matrix sums = chain.leftSums[part].panel(block.row + row);
      const Scalars right = Scalars::of(chain.right, true).from(block.column, 0);
      multiplyPanel(sums, weights.block(row, 0, sums.rows, block.columns), right, true);
    }
  if (chain.transposedLeft.data)
    for (Index component = 0; component < chain.left.columns; component += PANEL_ROWS) {
      const Matrix panel = chain.transposedLeft.panel(component);
      const Matrix sums = chain.rightGradient[part].block(component, block.column, panel.rows, block.columns);
      multiplyPanel(sums, panel.block(0, block.row, panel.rows, block.rows), Scalars::of(weights), true);
    }
}

KERNEL(divergenceGradients) {
  const Value problem = arguments[0];
  const Matrix target = problem.field("target").matrix();
  const Divergence divergence{float(problem.field("beta").number()), float(problem.field("weight").number()),
                              float(problem.field("floor").number()), problem.field("withCost").flag()};
  const auto weigh = divergence.beta == 0   ? weighBlock<Beta::itakuraSaito>
                     : divergence.beta == 1 ? weighBlock<Beta::kullbackLeibler>
                                            : weighBlock<Beta::other>;
  const ChainModel model(problem.field("sources"), target, true);
  double cost = 0;
  forEachBlock(target, [&](const Block& block) {
    const Matrix parts[2] = {block.in(model.parts[0]), block.in(model.parts[1])};
    model.evaluate(parts[1], block);
    cost += weigh(parts[0], parts[1], block.of(target), divergence);
    for (Index index = 0; index < Index(model.chains.size()); index++) {
      const Chain& chain = model.chains[index];
      if (!chain.leftGradient[0].data && !chain.rightGradient[0].data) continue;
      for (int part = 0; part < 2; part++) {
        const Matrix weights = model.timesTerms(parts[part], chain.firstSibling, chain.endSibling, index, block, model.spare);
        addGradients(chain, part, weights, block);
      }
    }
  });
  for (const Chain& chain : model.chains)
    for (int part = 0; part < 2 && chain.leftSums[part].data; part++)
      for (Index row = 0; row < target.rows; row += PANEL_ROWS) {
        const Matrix sums = chain.leftSums[part].panel(row);
        scale(chain.leftGradient[part].block(row, 0, sums.rows, sums.columns), sums, 1, true);
      }
  return divergence.weight * cost;
}

KERNEL(modelSpectrogram) {
  const Matrix out = arguments[0].matrix();
  const ChainModel model(arguments[1], out, false);
  forEachBlock(out, [&](const Block& block) { model.evaluate(block.of(out), block); });
  return 0;
}
