// Products with only a column or two, as the online estimator and weighted sums make. Packing the left operand would
// cost more than they do.
#pragma once

#include "tile.h"

constexpr Index MOST_NARROW_COLUMNS = 3;

// out (+)= a·b, for one column.
inline void multiplyVector(float* out, const Matrix a, const Scalars b, bool accumulate) {
  if (!accumulate) memset(out, 0, a.rows * sizeof(float));
  const auto addColumns = [&](Index first, auto columns) __attribute__((always_inline)) {
    constexpr int Count = decltype(columns)::value;
    float gains[Count];
    UNROLL for (int step = 0; step < Count; step++) gains[step] = *b.from(first + step, 0).data;
    forEachVector(a.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      Vector sum = load(out + row, count);
      UNROLL for (int step = 0; step < Count; step++) sum += load(a.column(first + step) + row, count) * gains[step];
      store(out + row, sum, count);
    });
  };
  Index column = 0;
  for (; column + 4 <= a.columns; column += 4) addColumns(column, std::integral_constant<int, 4>());
  for (; column < a.columns; column++) addColumns(column, std::integral_constant<int, 1>());
}

// out (+)= a·b, a column at a time.
inline void multiplyNarrow(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate) {
  for (Index column = 0; column < out.columns; column++) multiplyVector(out.column(column), a, b.from(0, column), accumulate);
}

// out += aᵀ·b, for an `a` of few columns. With `Paired`, both hold pairs along their rows.
template <bool Paired = false> void addThinProduct(const Matrix out, const Matrix a, const Matrix b) {
  const auto addColumns = [&](Index component, Index column, auto columns) __attribute__((always_inline)) {
    constexpr int Count = decltype(columns)::value;
    Vector sums[Count] = {};
    forEachVector(a.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector values = load(a.column(component) + row, count);
      UNROLL for (int step = 0; step < Count; step++)
        sums[step] = multiplyAdd<Paired>(sums[step], values, load(b.column(column + step) + row, count));
    });
    UNROLL for (int step = 0; step < Count; step++) out.column(column + step)[component] += sumOfLanes(sums[step]);
  };
  for (Index component = 0; component < a.columns; component++) {
    Index column = 0;
    for (; column + 8 <= b.columns; column += 8) addColumns(component, column, std::integral_constant<int, 8>());
    for (; column < b.columns; column++) addColumns(component, column, std::integral_constant<int, 1>());
  }
}

// firstOut += aᵀ·first and secondOut += aᵀ·second, in one pass over `a`.
inline void addTwoTransposedProducts(float* firstOut, float* secondOut, const Matrix a, const float* first,
                                     const float* second) {
  const auto addColumns = [&](Index column, auto columns) __attribute__((always_inline)) {
    constexpr int Count = decltype(columns)::value;
    Vector sums[Count][2] = {};
    forEachVector(a.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector x = load(first + row, count), y = load(second + row, count);
      UNROLL for (int step = 0; step < Count; step++) {
        const Vector values = load(a.column(column + step) + row, count);
        sums[step][0] += values * x, sums[step][1] += values * y;
      }
    });
    UNROLL for (int step = 0; step < Count; step++) {
      firstOut[column + step] += sumOfLanes(sums[step][0]);
      secondOut[column + step] += sumOfLanes(sums[step][1]);
    }
  };
  Index column = 0;
  for (; column + 4 <= a.columns; column += 4) addColumns(column, std::integral_constant<int, 4>());
  for (; column < a.columns; column++) addColumns(column, std::integral_constant<int, 1>());
}
