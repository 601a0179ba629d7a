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

  // gain · ln m, by ln m = 2·atanh((m − 1)/(m + 1)).
  INLINE Vector mantissaLogarithm(float gain) const {
    const Vector ratio = (mantissa - 1) * reciprocal(mantissa + 1), square = ratio * ratio;
    return ratio * gain * ((2 + square * (2.f / 3)) + square * square * (2.f / 5 + square * (2.f / 7)));
  }
};

// For positive x, times 2^extraExponent.
INLINE Vector logarithm(Vector x, Integers extraExponent = Integers{}) {
  const Binary binary = Binary::of(x);
  return __builtin_convertvector(binary.exponent + extraExponent, Vector) * 0.69314718056f + binary.mantissaLogarithm(1);
}

// 2^x = 2^n·2^r, with r within 1/2 of zero. It is zero below 2^−126.5 and infinite above 2^127.5. The series is summed
// in pairs of terms, since a power's long chain of steps is what limits its speed.
INLINE Vector twoToThe(Vector x) {
  // Adding this leaves n + 127 in the lowest bits.
  constexpr float ROUNDER = 0x1.8p23f + 127;
  x = maximum(minimum(x, splat(128)), splat(-127));
  const Vector biased = x + ROUNDER, r = x - (biased - ROUNDER), square = r * r;
  const Vector upper = (0.00961812911f + 0.00133335581f * r) + square * 0.000154035304f;
  const Vector series = (1 + 0.693147181f * r) + square * ((0.240226507f + 0.0555041087f * r) + square * upper);
  return series * (Vector)((Integers)biased << 23);
}

// For a positive base.
INLINE Vector positivePower(Vector base, float exponent) {
  const Binary binary = Binary::of(base);
  const Vector wholePart = __builtin_convertvector(binary.exponent, Vector) * exponent;
  return twoToThe(wholePart + binary.mantissaLogarithm(exponent * 1.44269504089f));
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
  return base == 0 ? splat(exponent > 0 ? 0 : INFINITY) : positivePower(base, exponent) + (base - base);
}
