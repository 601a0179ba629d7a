// Twin: src/product-sums.ts.
#pragma once

#include "binding.h"

struct WeightedProduct {
  ComplexMatrix a, b;
  Matrix weights;

  INLINE void at(Index row, Index column, Index count, Vector& real, Vector& imaginary) const {
    const auto of = [&](const Matrix& matrix) __attribute__((always_inline)) { return loadStreaming(matrix.column(column) + row, count); };
    const Vector weight = of(weights), x = weight * of(a.real), y = weight * of(a.imaginary);
    const Vector u = of(b.real), v = of(b.imaginary);
    real = x * u + y * v, imaginary = y * u - x * v;
  }
};

template <int Count> void addSumsOverRows(const ComplexMatrix sums, const WeightedProduct product, const Matrix gains) {
  for (Index column = 0; column < product.weights.columns; column++) {
    Vector reals[Count] = {}, imaginaries[Count] = {};
    forEachVector(product.weights.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      Vector real, imaginary;
      product.at(row, column, count, real, imaginary);
      UNROLL for (int sum = 0; sum < Count; sum++) {
        const Vector gain = load(gains.column(sum) + row, count);
        reals[sum] += gain * real, imaginaries[sum] += gain * imaginary;
      }
    });
    UNROLL for (int sum = 0; sum < Count; sum++) {
      sums.real.column(sum)[column] += sumOfLanes(reals[sum]);
      sums.imaginary.column(sum)[column] += sumOfLanes(imaginaries[sum]);
    }
  }
}

template <int Count> void addSumsOverColumns(const ComplexMatrix sums, const WeightedProduct product, const Matrix gains) {
  // The sums stay in registers for this many columns. Twice as many gain nothing.
  constexpr Index GROUP = 2;
  for (Index first = 0; first < product.weights.columns; first += GROUP) {
    const Index end = lesser(first + GROUP, product.weights.columns);
    forEachVector(product.weights.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      Vector reals[Count], imaginaries[Count];
      UNROLL for (int sum = 0; sum < Count; sum++)
        reals[sum] = load(sums.real.column(sum) + row, count), imaginaries[sum] = load(sums.imaginary.column(sum) + row, count);
      for (Index column = first; column < end; column++) {
        Vector real, imaginary;
        product.at(row, column, count, real, imaginary);
        UNROLL for (int sum = 0; sum < Count; sum++)
          reals[sum] += gains.column(sum)[column] * real, imaginaries[sum] += gains.column(sum)[column] * imaginary;
      }
      UNROLL for (int sum = 0; sum < Count; sum++)
        store(sums.real.column(sum) + row, reals[sum], count), store(sums.imaginary.column(sum) + row, imaginaries[sum], count);
    });
  }
}

KERNEL(addProductSums) {
  const ComplexMatrix sums = arguments[0].complexMatrix();
  const Matrix weights = arguments[1].field("weights").matrix(), gains = arguments[2].matrix();
  const WeightedProduct product{arguments[1].field("a").complexLike(weights), arguments[1].field("b").complexLike(weights), weights};
  const bool isOverRows = arguments[3].flag();
  require(gains.rows == (isOverRows ? weights.rows : weights.columns) &&
              sums.real.hasShape(isOverRows ? weights.columns : weights.rows, gains.columns),
          "The shapes of a product do not agree.");
  for (Index first = 0, count; first < gains.columns; first += count) {
    const auto part = [&](const Matrix& matrix) { return matrix.block(0, first, matrix.rows, count); };
    const auto add = [&](auto overRows, auto overColumns) {
      (isOverRows ? overRows : overColumns)({part(sums.real), part(sums.imaginary)}, product, part(gains));
    };
    if (gains.columns - first >= 4) count = 4, add(addSumsOverRows<4>, addSumsOverColumns<4>);
    else if (gains.columns - first >= 2) count = 2, add(addSumsOverRows<2>, addSumsOverColumns<2>);
    else count = 1, add(addSumsOverRows<1>, addSumsOverColumns<1>);
  }
  return 0;
}
