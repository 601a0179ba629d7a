// Complex numbers whose parts may be vectors.
#pragma once

#include "vector.h"

template <class V> struct Complex {
  V real, imaginary;

  INLINE Complex operator+(const Complex& other) const { return {real + other.real, imaginary + other.imaginary}; }
  INLINE Complex operator-(const Complex& other) const { return {real - other.real, imaginary - other.imaginary}; }
  template <class Other> INLINE Complex operator*(const Complex<Other>& other) const {
    return {real * other.real - imaginary * other.imaginary, real * other.imaginary + imaginary * other.real};
  }
  INLINE Complex times(V gain) const { return {gain * real, gain * imaginary}; }
  // Re(this · conj(other)).
  INLINE V dot(const Complex& other) const { return real * other.real + imaginary * other.imaginary; }
  INLINE Complex conjugate() const { return {real, -imaginary}; }
};
