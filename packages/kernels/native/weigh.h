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
constexpr bool canWeighTiles(Beta kind) { return kind == Beta::itakuraSaito || kind == Beta::kullbackLeibler; }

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

  template <bool IsRough> INLINE Parts weigh(const float* target, const float* model, Index count, Turn turn) {
    // Lanes past the end get V = V̂, which costs nothing.
    const auto padded = [&](Vector x) { return count >= LANES ? x : firstLanes(count) ? x : splat(1); };
    return weighVectors<IsRough>(padded(load(target, count)), padded(load(model, count) + divergence.floor), turn);
  }

  // The estimate has its floor. With `IsRough`, P and Q are about to lose more digits than a rough reciprocal does.
  template <bool IsRough> INLINE Parts weighVectors(Vector value, Vector estimate, Turn turn) {
    // The cores that have pairs divide quickly, in a unit that would otherwise idle.
    const Vector inverse = IsRough && !WithCost ? roughReciprocal(estimate) : HAS_PAIRS ? 1 / estimate : reciprocal(estimate);
    const Vector ratio = value * inverse;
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
  // Where P and Q go, and how. If P is in pairs, so is Q.
  Matrix out[2];
  Pairs forms[2];

  // Some of its cells, from an even row and column on.
  Weighing part(const Block& cells) const {
    Weighing result{cells.of(target), cells.of(model), {out[0], out[1]}, {forms[0], forms[1]}};
    for (int side = 0; side < 2; side++) result.out[side].data = placeIn(out[side], forms[side], cells.row, cells.column);
    return result;
  }
};

template <Pairs Numerator, Pairs Denominator> struct Forms {
  static constexpr Pairs OF[2] = {Numerator, Denominator};
  static constexpr bool IS_ROUGH = Numerator != Pairs::none;
};

// Returns run(Forms<…>()), for the forms of this block.
template <class Run> INLINE double withFormsOf(const Weighing& block, Run run) {
  if constexpr (HAS_PAIRS) {
    if (block.forms[0] == Pairs::ofRows) return run(Forms<Pairs::ofRows, Pairs::ofRows>());
    if (block.forms[0] == Pairs::ofColumns) return run(Forms<Pairs::ofColumns, Pairs::ofColumns>());
    if (block.forms[1] == Pairs::ofRows) return run(Forms<Pairs::none, Pairs::ofRows>());
    if (block.forms[1] == Pairs::ofColumns) return run(Forms<Pairs::none, Pairs::ofColumns>());
  }
  return run(Forms<Pairs::none, Pairs::none>());
}

// Returns Σ d_β(V | V̂). A padded lane of P or Q holds `weight`, and meets a zero in the other operand.
template <class Rule, class Out> double weighColumns(const Weighing block, const Divergence divergence) {
  constexpr Pairs P = Out::OF[0], Q = Out::OF[1];
  Rule weigher(divergence);
  const auto weighFrom = [&](Index column, bool hasSecond) __attribute__((always_inline)) {
    for (Index first = 0; first < block.target.rows; first += LONGEST_RUN) {
      const Index length = lesser(LONGEST_RUN, block.target.rows - first);
      forEachVector(length, [&](Index at, Index count) __attribute__((always_inline)) {
        const Index row = first + at;
        const auto weigh = [&](Index of, Turn turn) __attribute__((always_inline)) {
          return weigher.template weigh<Out::IS_ROUGH>(block.target.column(of) + row, block.model.column(of) + row, count, turn);
        };
        const Parts a = weigh(column, hasSecond ? Turn::first : Turn::alone);
        const Parts b = hasSecond ? weigh(column + 1, Turn::second) : Parts{};
        storeColumns<P>(block.out[0], row, column, a.of[0], b.of[0], hasSecond);
        storeColumns<Q>(block.out[1], row, column, a.of[1], b.of[1], hasSecond);
      });
      weigher.startRun();
    }
  };
  Index column = 0;
  for (; column + 2 <= block.target.columns; column += 2) weighFrom(column, true);
  if (column < block.target.columns) weighFrom(column, false);
  return weigher.cost();
}

template <class Rule> double weighBy(const Weighing& block, const Divergence& divergence) {
  return withFormsOf(block, [&](auto forms) { return weighColumns<Rule, decltype(forms)>(block, divergence); });
}

// Weighs each tile of a whole panel's product as it is made, so that V̂ is never stored.
template <class Rule, class Out>
__attribute__((noinline)) float weighTiles(const PanelProduct& product, const Weighing& strip, const Divergence divergence) {
  static_assert(TILE_COLUMNS % 2 == 0);
  constexpr Pairs P = Out::OF[0], Q = Out::OF[1];
  Rule weigher(divergence);
  Matrix target = strip.target, numerator = strip.out[0], denominator = strip.out[1];
  const auto finish = [&](Vector(&sums)[TILE_COLUMNS][TILE_VECTORS], Index column) __attribute__((always_inline)) {
    if (product.accumulate) addToTile(sums, product.out.column(column), product.out.stride);
    UNROLL for (int at = 0; at < TILE_COLUMNS; at += 2) {
      // As in forEachInTile.
      asm("" : "+r"(target.data), "+r"(numerator.data), "+r"(denominator.data));
      UNROLL for (int row = 0; row < PANEL_ROWS; row += LANES) {
        const auto weigh = [&](int of, Turn turn) __attribute__((always_inline)) {
          const Vector estimate = sums[at + of][row / LANES] + divergence.floor;
          return weigher.template weighVectors<Out::IS_ROUGH>(load(target.column(of) + row), estimate, turn);
        };
        const Parts a = weigh(0, Turn::first), b = weigh(1, Turn::second);
        storeColumns<P>(numerator, row, 0, a.of[0], b.of[0]);
        storeColumns<Q>(denominator, row, 0, a.of[1], b.of[1]);
      }
      target.data = target.column(2);
      numerator.data = placeIn(numerator, P, 0, 2), denominator.data = placeIn(denominator, Q, 0, 2);
    }
    weigher.startRun();
  };
  forEachTile<TILE_VECTORS, TILE_COLUMNS, Steps::packedAndAlongDepth, false, false, true>(product, 0, finish);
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
      const Matrix below = tiles.target.block(PANEL_ROWS, 0, left.rows, tiled);
      const PanelProduct product{tiles.model, left, right, accumulate, below, tiles.target};
      total += withFormsOf(tiles, [&](auto forms) { return weighTiles<Rule, decltype(forms)>(product, tiles, divergence); });
    }
    if (tiled == block.columns) continue;
    const Weighing rest = weighing.part({row, tiled, left.rows, block.columns - tiled});
    multiplyPanel({rest.model, left, right.from(0, tiled), accumulate});
    total += weighBy<Rule>(rest, divergence);
  }
  return total;
}
