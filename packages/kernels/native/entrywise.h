// Twins: src/entrywise.ts, and multiplicativeStep in src/divergence.ts.
#pragma once

#include "binding.h"
#include "elementary.h"

// out (+)= rule(a, b), a vector at a time.
template <class Rule> void combine(const Matrix out, const Matrix a, const Matrix b, bool accumulate, Rule rule) {
  for (Index column = 0; column < out.columns; column++)
    forEachVector(out.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      float* to = out.column(column) + row;
      const Vector value = rule(loadStreaming(a.column(column) + row, count), loadStreaming(b.column(column) + row, count));
      storeStreaming(to, accumulate ? load(to, count) + value : value, count);
    });
}

inline void multiplyEntries(const Matrix& out, const Matrix& a, const Matrix& b, bool accumulate) {
  combine(out, a, b, accumulate, [](Vector x, Vector y) { return x * y; });
}

// out (+)= a ⊙ b ⊙ c, in one pass.
inline void multiplyThree(const Matrix out, const Matrix a, const Matrix b, const Matrix c, bool accumulate) {
  for (Index column = 0; column < out.columns; column++)
    forEachVector(out.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const auto of = [&](const Matrix& matrix) { return load(matrix.column(column) + row, count); };
      const Vector value = of(a) * of(b) * of(c);
      store(out.column(column) + row, accumulate ? of(out) + value : value, count);
    });
}

// out (+)= gain·a.
inline void scale(const Matrix& out, const Matrix& a, float gain, bool accumulate) {
  combine(out, a, a, accumulate, [=](Vector x, Vector) { return gain * x; });
}

inline double sumOfEntries(const Matrix& a) {
  // Short runs are summed in float32 and their sums in float64, which keeps the error from growing with the size.
  constexpr Index RUN = 32 * LANES;
  double total = 0;
  for (Index column = 0; column < a.columns; column++)
    for (Index first = 0; first < a.rows; first += RUN) {
      Vector sum = {};
      forEachVector(lesser(RUN, a.rows - first),
                    [&](Index row, Index count) { sum += loadStreaming(a.column(column) + first + row, count); });
      total += sumOfLanes(sum);
    }
  return total;
}

KERNEL(magnitudePower) {
  const ComplexMatrix spectrum = arguments[1].complexMatrix();
  const float half = arguments[2].number() / 2, gain = arguments[3].number();
  combine(arguments[0].matrixLike(spectrum.real), spectrum.real, spectrum.imaginary, arguments[4].flag(),
          [=](Vector x, Vector y) __attribute__((always_inline)) { return gain * power(x * x + y * y, half); });
  return 0;
}

KERNEL(raise) {
  const Matrix out = arguments[0].matrix(), a = arguments[1].matrixLike(out);
  const float exponent = arguments[2].number();
  combine(out, a, a, false, [=](Vector x, Vector) __attribute__((always_inline)) { return power(x, exponent); });
  return 0;
}

KERNEL(multiplyEntries) {
  const Matrix out = arguments[0].matrix();
  multiplyEntries(out, arguments[1].matrixLike(out), arguments[2].matrixLike(out), arguments[3].flag());
  return 0;
}

KERNEL(addScaled) {
  const Matrix out = arguments[0].matrix();
  scale(out, arguments[1].matrixLike(out), arguments[2].number(), true);
  return 0;
}

KERNEL(scaleEntries) {
  const Matrix matrix = arguments[0].matrix();
  scale(matrix, matrix, arguments[1].number(), false);
  return 0;
}

KERNEL(scaleLines) {
  const Matrix matrix = arguments[0].matrix();
  const Array<float> gains = arguments[1].floats();
  const bool byRows = arguments[2].flag();
  require(gains.length == (byRows ? matrix.rows : matrix.columns), "Expected a gain for each line.");
  if (byRows) multiplyEntries(matrix, matrix, repeated(gains.data, matrix.rows, matrix.columns), false);
  for (Index column = 0; !byRows && column < matrix.columns; column++) {
    const Matrix line = matrix.block(0, column, matrix.rows, 1);
    scale(line, line, gains.data[column], false);
  }
  return 0;
}

KERNEL(logEntries) {
  const Matrix out = arguments[0].matrix(), a = arguments[1].matrixLike(out);
  combine(out, a, a, false, [](Vector x, Vector) __attribute__((always_inline)) { return x == 0 ? x : logarithm(x); });
  return 0;
}

KERNEL(divideEntries) {
  const Matrix out = arguments[0].matrix();
  combine(out, arguments[1].matrixLike(out), arguments[2].matrixLike(out), false,
          [](Vector x, Vector y) { return y == 0 ? Vector{} : x / y; });
  return 0;
}

KERNEL(limitEntries) {
  const Matrix out = arguments[0].matrix();
  combine(out, arguments[1].matrixLike(out), arguments[2].matrixLike(out), false,
          [](Vector x, Vector y) { return maximum(minimum(x, y), Vector{}); });
  return 0;
}

KERNEL(sumOfEntries) { return sumOfEntries(arguments[0].matrix()); }

KERNEL(multiplicativeStep) {
  const Array<float> values = arguments[0].floats(), above = arguments[1].floats(), below = arguments[2].floats();
  require(above.length == values.length && below.length == values.length, "The three arrays must have one length.");
  const float exponent = arguments[3].number();
  const Vector smallest = splat(1e-20f);
  forEachVector(values.length, [&](Index at, Index count) __attribute__((always_inline)) {
    const Vector value = load(values.data + at, count), denominator = load(below.data + at, count);
    const Vector moved = value * power(load(above.data + at, count) / denominator, exponent);
    const Integers stays = (value == 0) | (denominator == 0);
    store(values.data + at, stays ? value : moved < smallest ? smallest : moved, count);
    store(above.data + at, Vector{}, count), store(below.data + at, Vector{}, count);
  });
  return 0;
}
