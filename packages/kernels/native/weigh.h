// The entrywise part of a β-divergence's gradient: Q = weight·V̂^(β−1) and P = Q ⊙ V ⊘ V̂, and the cost.
#pragma once

#include "chain.h"
#include "elementary.h"
#include "pairs.h"

struct Divergence {
  float beta, weight, floor;
};

enum class Beta { itakuraSaito, kullbackLeibler, euclidean, other };

inline Beta kindOfBeta(float beta) {
  return beta == 0 ? Beta::itakuraSaito : beta == 1 ? Beta::kullbackLeibler : beta == 2 ? Beta::euclidean : Beta::other;
}

// Whether it can be weighed on a tile that is still in registers. Other kinds are too long, or too rare to be compiled again.
constexpr bool canWeighTiles(Beta kind) {
  return !HAS_PAIRS && (kind == Beta::itakuraSaito || kind == Beta::kullbackLeibler);
}

// P and Q, in the order of a gradient's numerator and denominator.
struct Parts {
  Vector of[2];
};

// Σ ln(V ⊘ V̂) is one logarithm of a product, whose mantissa cannot overflow within this many entries.
constexpr Index LONGEST_RUN = 120 * LANES;

// Two vectors in turn share the steps of their cost. Their ratios V ⊘ V̂ must then be within 10^±19, as a model's floor
// keeps them.
enum class Turn { alone, first, second };

// Sums the cost of the vectors that it weighs.
template <Beta Kind, bool WithCost> class Weigher {
 public:
  explicit Weigher(const Divergence& divergence) : divergence(divergence) {}

  INLINE Parts weigh(const float* target, const float* model, Index count) {
    // Lanes past the end get V = V̂, which costs nothing.
    const auto padded = [&](Vector x) { return count >= LANES ? x : firstLanes(count) ? x : splat(1); };
    return weighVectors(padded(load(target, count)), padded(load(model, count) + divergence.floor));
  }

  // The estimate has its floor.
  INLINE Parts weighVectors(Vector value, Vector estimate, Turn turn = Turn::alone) {
    // The cores that have pairs divide quickly, in a unit that would otherwise idle.
    const Vector inverse = HAS_PAIRS ? 1 / estimate : reciprocal(estimate), ratio = value * inverse;
    const Vector slope = Kind == Beta::itakuraSaito ? inverse
                         : Kind == Beta::euclidean  ? estimate
                         : Kind == Beta::other      ? positivePower(estimate, divergence.beta - 1)
                                                    : splat(1);
    if (WithCost) addCost(value, estimate, ratio, slope, turn);
    return {{divergence.weight * slope * ratio, divergence.weight * slope}};
  }

  // Makes room for another LONGEST_RUN entries.
  INLINE void startRun() {
    if (WithCost && Kind == Beta::itakuraSaito) multiplyProductBy(std::exchange(mantissas, splat(1)));
  }

  INLINE float cost() const {
    if (!WithCost) return 0;
    return sumOfLanes(Kind == Beta::itakuraSaito ? costs - logarithm(mantissas, exponents) : costs);
  }

 private:
  const Divergence divergence;
  Vector costs = {}, heldRatio = {}, mantissas = splat(1);
  Integers exponents = {};

  // A mantissa from 1 to 2 takes fewer steps than `Binary`'s.
  INLINE void multiplyProductBy(Vector factor) {
    exponents += ((Integers)factor >> 23) - 127;
    mantissas *= (Vector)(((Integers)factor & 0x007fffff) | 0x3f800000);
  }

  INLINE void addCost(Vector value, Vector estimate, Vector ratio, Vector slope, Turn turn) {
    const float beta = divergence.beta;
    if (Kind == Beta::itakuraSaito) {
      if (turn == Turn::first) heldRatio = ratio;
      else if (turn == Turn::second) multiplyProductBy(heldRatio * ratio), costs += heldRatio + ratio - 2;
      else multiplyProductBy(ratio), costs += ratio - 1;
    } else if (Kind == Beta::kullbackLeibler) {
      costs += value * logarithm(ratio) + (estimate - value);
    } else if (Kind == Beta::euclidean) {
      costs += 0.5f * (value - estimate) * (value - estimate);
    } else {
      costs += (positivePower(value, beta) - slope * (estimate + beta * (value - estimate))) * (1 / (beta * (beta - 1)));
    }
  }
};

// One block. `model` may be where P or Q goes.
struct Weighing {
  Matrix target, model;
  // Where P and Q go, and whether they go there in pairs along `depth`.
  Matrix out[2];
  bool isPaired[2];
  Along depth;

  // Some cells of one without pairs.
  Weighing part(const Block& cells) const {
    return {cells.of(target), cells.of(model), {cells.of(out[0]), cells.of(out[1])}, {}, depth};
  }
};

// Returns Σ d_β(V | V̂).
template <class Rule> double weighPlain(const Weighing block, const Divergence divergence) {
  Rule weigher(divergence);
  for (Index column = 0; column < block.target.columns; column++)
    for (Index first = 0; first < block.target.rows; first += LONGEST_RUN) {
      const Index length = lesser(LONGEST_RUN, block.target.rows - first);
      forEachVector(length, [&](Index row, Index count) __attribute__((always_inline)) {
        const Place place{first + row, column, count};
        const Parts parts = weigher.weigh(place.in(block.target), place.in(block.model), count);
        UNROLL for (int part = 0; part < 2; part++) store(place.in(block.out[part]), parts.of[part]);
      });
      weigher.startRun();
    }
  return weigher.cost();
}

// The same, for a Q in pairs. A column of pairs must fit in one run.
template <class Rule, Along Depth> double weighPairs(const Weighing block, const Divergence divergence) {
  double total = 0;
  for (Index column = 0; column < block.out[1].columns; column++) {
    Rule weigher(divergence);
    forEachPair<Depth>(block.target, column, [&](Place first, Place second, Index row) __attribute__((always_inline)) {
      const Parts a = weigher.weigh(first.in(block.target), first.in(block.model), first.count);
      const Parts b = weigher.weigh(second.in(block.target), second.in(block.model), second.count);
      // A padded lane holds `weight`, and meets a zero in the other operand.
      store(block.out[1].column(column) + row, pairOf(a.of[1], b.of[1]));
      if (block.isPaired[0]) return store(block.out[0].column(column) + row, pairOf(a.of[0], b.of[0]));
      store(first.in(block.out[0]), a.of[0]);
      store(second.in(block.out[0]), b.of[0], second.count);
    });
    total += weigher.cost();
  }
  return total;
}

template <class Rule> double weighBy(const Weighing& block, const Divergence& divergence) {
  if constexpr (HAS_PAIRS)
    if (block.isPaired[1])
      return (block.depth == Along::rows ? weighPairs<Rule, Along::rows> : weighPairs<Rule, Along::columns>)(block, divergence);
  return weighPlain<Rule>(block, divergence);
}

// Weighs each tile of a whole panel's product as it is made, so that V̂ is never stored. There are no pairs,
// so what `Accumulate` adds lies where Q goes.
template <class Rule, bool Accumulate>
__attribute__((noinline)) float weighTiles(const PanelProduct& product, const Weighing& strip, const Divergence divergence) {
  static_assert(TILE_COLUMNS % 2 == 0);
  Rule weigher(divergence);
  const Index targetStride = strip.target.stride, stride = strip.model.stride;
  const float* target = strip.target.data;
  float *numerator = strip.out[0].data, *denominator = strip.out[1].data;
  const auto finish = [&](Vector(&sums)[TILE_COLUMNS][TILE_VECTORS], Index) __attribute__((always_inline)) {
    UNROLL for (int at = 0; at < TILE_COLUMNS; at++, target += targetStride, numerator += stride, denominator += stride) {
      // As in multiplyTiles.
      asm("" : "+r"(target), "+r"(numerator), "+r"(denominator));
      UNROLL for (int row = 0; row < PANEL_ROWS; row += LANES) {
        const Vector others = Accumulate ? load(denominator + row) + divergence.floor : splat(divergence.floor);
        const Turn turn = (at * TILE_VECTORS + row / LANES) % 2 ? Turn::second : Turn::first;
        const Parts parts = weigher.weighVectors(load(target + row), sums[at][row / LANES] + others, turn);
        store(numerator + row, parts.of[0]), store(denominator + row, parts.of[1]);
      }
    }
    weigher.startRun();
  };
  forEachTile<TILE_VECTORS, TILE_COLUMNS, Steps::packedAndAlongDepth>(product, 0, finish);
  return weigher.cost();
}

// Weighs a block whose V̂ is the chain's product, plus what its `model` holds with `accumulate`.
template <class Rule>
double weighProduct(const Weighing& weighing, const Chain& chain, const Block& block, bool accumulate,
                    const Divergence& divergence) {
  const Scalars right = Scalars::of(chain.right).from(0, block.column);
  double total = 0;
  for (Index row = 0; row < block.rows; row += PANEL_ROWS) {
    const Matrix left = chain.packedLeft.panel(block.row + row);
    const Index tiled = left.rows < PANEL_ROWS ? 0 : block.columns - block.columns % TILE_COLUMNS;
    if (tiled > 0) {
      const Weighing tiles = weighing.part({row, 0, left.rows, tiled});
      const PanelProduct product{tiles.model, left, right, accumulate, tiles.target.block(PANEL_ROWS, 0, left.rows, tiled)};
      total += (accumulate ? weighTiles<Rule, true> : weighTiles<Rule, false>)(product, tiles, divergence);
    }
    if (tiled == block.columns) continue;
    const Weighing rest = weighing.part({row, tiled, left.rows, block.columns - tiled});
    multiplyPanel({rest.model, left, right.from(0, tiled), accumulate});
    total += weighPlain<Rule>(rest, divergence);
  }
  return total;
}
