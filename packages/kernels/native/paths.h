// Twin: src/paths.ts.
#pragma once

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
