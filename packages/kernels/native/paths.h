// Twin: src/paths.ts.
#pragma once

#include <algorithm>

#include "binding.h"
#include "doubles.h"

KERNEL(advancePaths) {
  const Array<double> scores = arguments[0].doubles(), previous = arguments[2].doubles();
  const Array<uint8_t> steps = arguments[1].bytes();
  const Array<float> gains = arguments[3].floats(), stiffness = arguments[4].floats();
  const double doubleSkipCost = arguments[5].number();
  const Index length = scores.length;
  require(steps.length == length && previous.length == length + 3 && gains.length == length && stiffness.length == length,
          "Each cell needs a step, a gain and a stiffness, and there are three more previous scores.");
  const auto advance = [&](Index at, Index count) __attribute__((always_inline)) {
    const Doubles cost = loadDoubles(stiffness.data + at, count);
    const auto before = [&](int step) __attribute__((always_inline)) {
      Doubles values = {};
      memcpy(&values, previous.data + at + 3 - step, count * sizeof(double));
      return values;
    };
    Doubles best = before(1);
    Longs chosen = Longs{} + 1;
    const auto consider = [&](int step, Doubles costOfStep) __attribute__((always_inline)) {
      const Doubles score = before(step) - costOfStep;
      chosen = score > best ? Longs{} + step : chosen;
      best = score > best ? score : best;
    };
    consider(0, cost), consider(2, cost), consider(3, doubleSkipCost * cost);
    best += loadDoubles(gains.data + at, count);
    typedef uint8_t Bytes __attribute__((vector_size(DOUBLE_LANES)));
    const Bytes bytes = __builtin_convertvector(chosen, Bytes);
    memcpy(scores.data + at, &best, count * sizeof(double));
    memcpy(steps.data + at, &bytes, count);
  };
  Index at = 0;
  for (; at + DOUBLE_LANES <= length; at += DOUBLE_LANES) advance(at, DOUBLE_LANES);
  if (at < length) advance(at, length - at);
  return 0;
}

// to[i] = the best of from[i], and from[i ± distance] less `cost`. Both are padded on either side.
inline void spreadScores(float* to, const float* from, Index length, Index distance, float cost) {
  forEachVector(length, [&](Index at, Index count) __attribute__((always_inline)) {
    const Vector moved = maximum(load(from + at - distance), load(from + at + distance)) - cost;
    store(to + at, maximum(load(from + at), moved), count);
  });
}

KERNEL(scorePaths) {
  const Matrix scores = arguments[0].matrix(), gains = arguments[1].matrixLike(scores);
  const float stepCost = arguments[2].number(), leapCost = arguments[3].number();
  const Index rows = scores.rows, padding = roundUp(rows, LANES);
  if (rows == 0) return 0;
  const Scratch scratch(5 * padding);
  std::fill_n(scratch.data, 5 * padding, -INFINITY);
  float *arrivals = scratch.data + padding, *spare = arrivals + 2 * padding;
  std::fill_n(arrivals, rows, 0.f);
  double total = 0;
  for (Index frame = 0; frame < scores.columns; frame++) {
    // Each pass doubles the reach, until a leap is cheaper than a step that far.
    for (Index distance = 1; distance < rows && distance * stepCost < leapCost; distance *= 2) {
      spreadScores(spare, arrivals, rows, distance, distance * stepCost);
      std::swap(spare, arrivals);
    }
    Vector highest = splat(-INFINITY);
    forEachVector(rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector sum = maximum(load(arrivals + row), splat(-leapCost)) + load(gains.column(frame) + row, count);
      store(arrivals + row, sum, count);
      highest = maximum(highest, count >= LANES ? sum : firstLanes(count) ? sum : highest);
    });
    float best = highest[0];
    UNROLL for (int lane = 1; lane < LANES; lane++) best = std::max(best, float(highest[lane]));
    total += best;
    forEachVector(rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector score = load(arrivals + row) - best;
      store(arrivals + row, score, count);
      store(scores.column(frame) + row, score, count);
    });
  }
  return total;
}
