// Twin: src/divergence.ts.
#pragma once

#include <numeric>

#include "chain-model.h"
#include "rank-one.h"
#include "weigh.h"

// A block of P or Q, times a chain's siblings. Each paired form is made on first use, unless it is given.
struct Weights {
  Matrix plain, byRows, byColumns;
};

// Adds one block's share to one part (numerator or denominator) of the gradient of a chain's left factor.
template <bool Paired> void addLeftGradient(const Chain& chain, int part, const Matrix& weights, const Block& block) {
  const Scalars right = Scalars::of(Paired ? chain.pairedRight : chain.right, true).from(block.column >> Paired, 0);
  for (Index row = 0; row < block.rows; row += PANEL_ROWS) {
    const Matrix sums = chain.leftSums[part].panel(block.row + row);
    multiplyPanel<Paired>({sums, weights.block(row, 0, sums.rows, weights.columns), right, block.column > 0, sums});
  }
}

template <bool Paired> void addRightGradient(const Chain& chain, int part, const Matrix& weights, const Block& block) {
  const Matrix &to = chain.rightGradient[part], &left = Paired ? chain.pairedLeft : chain.left;
  const Panels& transposed = Paired ? chain.transposedPairs : chain.transposedLeft;
  const Index firstRow = block.row >> Paired, tiled = transposed.rows, others = left.columns - tiled;
  for (Index component = 0; component < tiled; component += PANEL_ROWS) {
    const Matrix panel = transposed.panel(component);
    const Matrix sums = to.block(component, block.column, panel.rows, block.columns);
    multiplyPanel<Paired>({sums, panel.block(0, firstRow, panel.rows, weights.rows), Scalars::of(weights), true, sums});
  }
  addThinProduct<Paired>(to.block(tiled, block.column, others, block.columns),
                         left.block(firstRow, tiled, weights.rows, others), weights);
}

inline void addGradients(const ChainModel& model, const Chain& chain, int part, Weights& weights, const Block& block) {
  if (!chain.right.data) return scale(block.of(chain.leftGradient[part]), weights.plain, 1, true);
  if (HAS_PAIRS && chain.rounds[part]) {
    if (chain.pairedRight.data) {
      if (!weights.byColumns.data) weights.byColumns = pairUp<Pairs::ofColumns>(model.pairedColumns[part], weights.plain);
      addLeftGradient<HAS_PAIRS>(chain, part, weights.byColumns, block);
    }
    if (chain.pairedLeft.data) {
      if (!weights.byRows.data) weights.byRows = pairUp<Pairs::ofRows>(model.pairedRows[part], weights.plain);
      addRightGradient<HAS_PAIRS>(chain, part, weights.byRows, block);
    }
    return;
  }
  if (chain.leftSums[part].data) addLeftGradient<false>(chain, part, weights.plain, block);
  if (chain.transposedLeft.data) addRightGradient<false>(chain, part, weights.plain, block);
}

// Plans to weigh a block straight into pairs, for each part that every moving chain wants in the same pairs.
inline Weighing weighingOf(const ChainModel& model, const Matrix& target, const Block& block) {
  Weighing weighing{block.of(target), block.in(model.parts[1]), {}, {}};
  bool movesLeft = false, movesRight = false, isPaired[2] = {HAS_PAIRS, HAS_PAIRS};
  for (const Chain& chain : model.chains) {
    if (!chain.moves()) continue;
    movesLeft |= bool(chain.leftGradient[0].data), movesRight |= bool(chain.rightGradient[0].data);
    for (int part = 0; part < 2; part++) isPaired[part] &= chain.rounds[part] && chain.isAlone();
  }
  for (int part = 0; part < 2; part++) {
    const Pairs form = !isPaired[part] || movesLeft == movesRight ? Pairs::none : movesLeft ? Pairs::ofColumns : Pairs::ofRows;
    float* room = (movesLeft ? model.pairedColumns : model.pairedRows)[part];
    weighing.forms[part] = form;
    weighing.out[part] = form == Pairs::none ? block.in(model.parts[part]) : pairedShape(room, weighing.target, form);
  }
  // Where it can, a result overwrites the model that it is made from, whose lines are in the nearest cache by then.
  if (weighing.forms[0] != weighing.forms[1]) weighing.model = weighing.out[0];
  if (weighing.forms[0] == Pairs::ofColumns && !model.weighsTiles)
    for (int part = 0; part < 2; part++)
      weighing.out[part].data = weighing.model.column(part), weighing.out[part].stride = 2 * weighing.model.stride;
  return weighing;
}

// Makes a block of the model and weighs it. Returns Σ d_β(V | V̂).
template <Beta Kind, bool WithCost>
double weighModel(const ChainModel& model, const Weighing& weighing, const Block& block, const Divergence& divergence) {
  using Rule = Weigher<Kind, WithCost>;
  const Index count = model.chains.size();
  if constexpr (canWeighTiles(Kind))
    if (model.weighsTiles) {
      if (count > 1) model.evaluate(weighing.model, block, {}, count - 1);
      return weighProduct<Rule>(weighing, model.chains.back(), block, count > 1, divergence);
    }
  model.evaluate(weighing.model, block, weighing.target, count);
  return weighBy<Rule>(weighing, divergence);
}

template <bool WithCost> auto weigherFor(Beta kind) {
  return kind == Beta::itakuraSaito      ? weighModel<Beta::itakuraSaito, WithCost>
         : kind == Beta::kullbackLeibler ? weighModel<Beta::kullbackLeibler, WithCost>
         : kind == Beta::euclidean       ? weighModel<Beta::euclidean, WithCost>
                                         : weighModel<Beta::other, WithCost>;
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

// For Kullback-Leibler, Q is the weight itself, so the denominators of a plain product are sums of its factors.
inline int summedParts(const Chain& chain, float beta, bool isNarrow) {
  return beta == 1 && chain.isAlone() && chain.right.data && !isNarrow ? 1 : 2;
}

// Adds a weighed block's share to every gradient.
inline void addBlockGradients(const ChainModel& model, const Weighing& weighing, const Block& block, float beta) {
  Weights weights[2];
  for (int part = 0; part < 2; part++)
    if (weighing.forms[part] != Pairs::none) weights[part].byRows = weights[part].byColumns = weighing.out[part];
  for (Index index = 0; index < Index(model.chains.size()); index++) {
    const Chain& chain = model.chains[index];
    if (!chain.moves()) continue;
    for (int part = 0; part < summedParts(chain, beta, model.isNarrow); part++) {
      const Matrix& common = weighing.out[part];
      // Chains without siblings share their weights, and so their pairs.
      if (weighing.forms[part] == Pairs::none && !(chain.isAlone() && weights[part].plain.data == common.data)) {
        weights[part] = {};
        weights[part].plain =
            model.timesTerms(common, chain.firstSibling, chain.endSibling, index, block, model.spares[part]);
      }
      addGradients(model, chain, part, weights[part], block);
    }
    if (model.isNarrow && chain.rightGradient[0].data)
      for (Index column = 0; column < block.columns; column++)
        addTwoTransposedProducts(chain.rightGradient[0].column(column), chain.rightGradient[1].column(column),
                                 chain.left, weights[0].plain.column(column), weights[1].plain.column(column));
  }
}

KERNEL(divergenceGradients) {
  const Value problem = arguments[0];
  const Matrix target = problem.field("target").matrix();
  const Divergence divergence{float(problem.field("beta").number()), float(problem.field("weight").number()),
                              float(problem.field("floor").number())};
  const Beta kind = kindOfBeta(divergence.beta);
  const auto weigh = (problem.field("withCost").flag() ? weigherFor<true> : weigherFor<false>)(kind);
  const RankOneFolds folds(readChains(problem.field("sources"), target, true), target);
  const Value rounded = problem.field("roundedParts");
  const PackedChains packed(folds.chains, target, canWeighTiles(kind), rounded.isPresent() ? rounded.count() : 0);
  // Summed afterwards, in one order whichever threads made them.
  std::vector<double> costs(packed.blockCount());
  packed.shareBlocks<ChainModel>([&](const ChainModel& model, const Block& block) {
    const Weighing weighing = weighingOf(model, target, block);
    costs[packed.indexOf(block)] = weigh(model, weighing, block, divergence);
    addBlockGradients(model, weighing, block, divergence.beta);
  });
  for (const Chain& chain : packed.chains) {
    const int parts = summedParts(chain, divergence.beta, packed.isNarrow);
    if (parts == 1) addPlainDenominators(chain, divergence.weight);
    for (int part = 0; part < parts && target.columns > 0; part++)
      if (chain.leftSums[part].data) chain.leftSums[part].addTo(chain.leftGradient[part]);
  }
  folds.passGradientsOn();
  return divergence.weight * std::accumulate(costs.begin(), costs.end(), 0.0);
}

KERNEL(modelSpectrogram) {
  const Matrix out = arguments[0].matrix();
  const RankOneFolds folds(readChains(arguments[1], out, false), out);
  PackedChains(folds.chains, out).shareBlocks<ChainModel>([&](const ChainModel& model, const Block& block) {
    model.evaluate(block.of(out), block, block.of(out), model.chains.size());
  });
  return 0;
}
