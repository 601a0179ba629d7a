// Vectors of doubles, for sums that float32 cannot hold.
#pragma once

#include "vector.h"

constexpr int DOUBLE_LANES = LANES / 2;
typedef double Doubles __attribute__((vector_size(4 * LANES)));
typedef int64_t Longs __attribute__((vector_size(4 * LANES)));

INLINE Doubles loadDoubles(const float* from, Index count) {
  Floats<DOUBLE_LANES> floats;
  if (count >= DOUBLE_LANES) {
    floats = load<DOUBLE_LANES>(from);
  } else {
    const Vector padded = load(from, count);
    memcpy(&floats, &padded, sizeof floats);
  }
  return widen<Doubles>(floats);
}

INLINE void storeDoubles(float* to, Doubles values, Index count) {
  const auto floats = __builtin_convertvector(values, Floats<DOUBLE_LANES>);
  if (count >= DOUBLE_LANES) return store(to, floats);
  Vector padded = {};
  memcpy(&padded, &floats, sizeof floats);
  store(to, padded, count);
}
