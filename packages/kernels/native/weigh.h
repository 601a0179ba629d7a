// The entrywise part of a β-divergence's gradient: Q = weight·V̂^(β−1) and P = Q ⊙ V ⊘ V̂, and the cost.
#pragma once

#include "elementary.h"
#include "pairs.h"

struct Divergence {
  float beta, weight, floor;
};

enum class Beta { itakuraSaito, kullbackLeibler, other };

// P and Q, in the order of a gradient's numerator and denominator.
struct Parts {
  Vector of[2];
};

// Σ ln(V ⊘ V̂) is one logarithm of a product, whose mantissa cannot overflow within this many entries.
constexpr Index LONGEST_RUN = 120 * LANES;

// Sums the cost of the vectors that it weighs.
template <Beta Kind, bool WithCost> class Weigher {
 public:
  explicit Weigher(const Divergence& divergence) : divergence(divergence) {}

  INLINE Parts weigh(const float* target, const float* model, Index count) {
    // Lanes past the end get V = V̂, which costs nothing.
    const auto padded = [&](Vector x) { return count >= LANES ? x : firstLanes(count) ? x : splat(1); };
    const Vector value = padded(load(target, count)), estimate = padded(load(model, count) + divergence.floor);
    // The cores that have pairs divide quickly, in a unit that would otherwise idle.
    const Vector inverse = HAS_PAIRS ? 1 / estimate : reciprocal(estimate), ratio = value * inverse;
    const Vector slope = Kind == Beta::itakuraSaito ? inverse
                         : Kind == Beta::other      ? power(estimate, divergence.beta - 1)
                                                    : splat(1);
    if (WithCost) addCost(value, estimate, ratio, slope);
    return {{divergence.weight * slope * ratio, divergence.weight * slope}};
  }

  INLINE float cost() const {
    if (!WithCost) return 0;
    return sumOfLanes(Kind == Beta::itakuraSaito ? costs - logarithm(mantissas, exponents) : costs);
  }

 private:
  const Divergence divergence;
  Vector costs = {}, mantissas = splat(1);
  Integers exponents = {};

  INLINE void addCost(Vector value, Vector estimate, Vector ratio, Vector slope) {
    const float beta = divergence.beta;
    if (Kind == Beta::itakuraSaito) {
      // A mantissa from 1 to 2 takes fewer steps than `Binary`'s.
      exponents += ((Integers)ratio >> 23) - 127;
      mantissas *= (Vector)(((Integers)ratio & 0x007fffff) | 0x3f800000);
      costs += ratio - 1;
    } else if (Kind == Beta::kullbackLeibler) {
      costs += value * logarithm(ratio) + (estimate - value);
    } else if (beta == 2) {
      costs += 0.5f * (value - estimate) * (value - estimate);
    } else {
      costs += (power(value, beta) - slope * (estimate + beta * (value - estimate))) * (1 / (beta * (beta - 1)));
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
};

// Returns Σ d_β(V | V̂).
template <class Rule> double weighPlain(const Weighing block, const Divergence divergence) {
  double total = 0;
  for (Index column = 0; column < block.target.columns; column++)
    for (Index first = 0; first < block.target.rows; first += LONGEST_RUN) {
      Rule weigher(divergence);
      const Index length = lesser(LONGEST_RUN, block.target.rows - first);
      forEachVector(length, [&](Index row, Index count) __attribute__((always_inline)) {
        const Place place{first + row, column, count};
        const Parts parts = weigher.weigh(place.in(block.target), place.in(block.model), count);
        UNROLL for (int part = 0; part < 2; part++) store(place.in(block.out[part]), parts.of[part]);
      });
      total += weigher.cost();
    }
  return total;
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

template <bool WithCost> auto weigherFor(float beta) {
  return beta == 0   ? weighBy<Weigher<Beta::itakuraSaito, WithCost>>
         : beta == 1 ? weighBy<Weigher<Beta::kullbackLeibler, WithCost>>
                     : weighBy<Weigher<Beta::other, WithCost>>;
}
