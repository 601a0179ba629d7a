// Logarithms and powers of vectors, good to a few units in the last place of their exponent.
#pragma once

#include "vector.h"

// |x| = 2^exponent · mantissa, with the mantissa within a factor √2 of one.
struct Binary {
  Integers exponent;
  Vector mantissa;

  static INLINE Binary of(Vector x) {
    const int32_t rootOfHalf = 0x3f3504f3;
    const Integers bits = ((Integers)x & 0x7fffffff) - rootOfHalf;
    return {bits >> 23, (Vector)((bits & 0x007fffff) + rootOfHalf)};
  }
};

// For positive x, times 2^extraExponent. Of the mantissa m, ln m = 2·atanh((m − 1)/(m + 1)).
INLINE Vector logarithm(Vector x, Integers extraExponent = Integers{}) {
  const Binary binary = Binary::of(x);
  const Vector ratio = (binary.mantissa - 1) * reciprocal(binary.mantissa + 1), square = ratio * ratio;
  const Vector series = 2 + square * (2.f / 3 + square * (2.f / 5 + square * (2.f / 7 + square * (2.f / 9))));
  return __builtin_convertvector(binary.exponent + extraExponent, Vector) * 0.69314718056f + ratio * series;
}

// e^x = 2^n·e^r, with r within (ln 2)/2 of zero. It is zero below 2^−126.5 and infinite above 2^127.5.
INLINE Vector exponential(Vector x) {
  x = maximum(minimum(x, splat(88.8f)), splat(-88.f));
  const Integers biased = __builtin_convertvector(x * 1.44269504089f + 127.5f, Integers);
  const Vector n = __builtin_convertvector(biased - 127, Vector);
  const Vector r = x - n * 0.693359375f + n * 2.12194440e-4f;
  const Vector series =
      1 + r * (1 + r * (1.f / 2 + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120 + r * (1.f / 720))))));
  return series * (Vector)(biased << 23);
}

// For a base that is not negative.
INLINE Vector power(Vector base, float exponent) {
  if (exponent == 1) return base;
  if (exponent == 0.5f) return squareRoot(base);
  if (exponent == 2) return base * base;
  if (exponent == -1) return 1 / base;
  if (exponent == -0.5f) return 1 / squareRoot(base);
  if (exponent == 0) return splat(1);
  // Adding base − base lets a NaN through.
  const Vector general = exponential(exponent * logarithm(base)) + (base - base);
  return base == 0 ? splat(exponent > 0 ? 0 : INFINITY) : general;
}
