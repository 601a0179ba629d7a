// Small Hermitian matrices in double precision, a different frequency bin in each lane. Twin: src/small-matrix.ts.
#pragma once

#include "complex.h"
#include "doubles.h"

using ComplexDoubles = Complex<Doubles>;

// The layout of HermitianPlanes: real parts on and above the diagonal, and their imaginary parts mirrored below it.
template <int Size> struct Hermitian {
  Doubles* entries;
  Index givenSize;

  INLINE Index size() const { return Size > 0 ? Size : givenSize; }
  INLINE Doubles& at(Index row, Index column) const { return entries[row * size() + column]; }

  // For row ≠ column.
  INLINE ComplexDoubles get(Index row, Index column) const {
    if (row < column) return {at(row, column), at(column, row)};
    return {at(column, row), -at(row, column)};
  }
  INLINE void set(Index row, Index column, const ComplexDoubles& value) const {
    if (row < column) at(row, column) = value.real, at(column, row) = value.imaginary;
    else at(column, row) = value.real, at(row, column) = -value.imaginary;
  }

  // One entry of this matrix times a vector.
  INLINE ComplexDoubles rowTimes(Index row, const ComplexDoubles* vector) const {
    ComplexDoubles sum = vector[row].times(at(row, row));
    repeat<Size>(size(), EACH(column) {
      if (column != row) sum = sum + get(row, column) * vector[column];
    });
    return sum;
  }

  // Adds vector·vectorᴴ.
  INLINE void addOuterProduct(const ComplexDoubles* vector) const {
    repeat<Size>(size(), EACH(row) {
      at(row, row) += vector[row].dot(vector[row]);
      repeat<Size>(size(), EACH(column) {
        if (column > row) set(row, column, get(row, column) + vector[row] * vector[column].conjugate());
      });
    });
  }

  // Replaces a positive definite matrix by minus its inverse: Gauss-Jordan elimination on one triangle.
  template <class OnPivot> INLINE void sweep(Doubles leastPivot, OnPivot onPivot) const {
    repeat<Size>(size(), EACH(step) {
      const Doubles pivot = at(step, step) < leastPivot ? leastPivot : at(step, step), inverse = 1 / pivot;
      onPivot(pivot);
      repeat<Size>(size(), EACH(row) {
        if (row == step) return;
        const ComplexDoubles entry = get(row, step), ratio = entry.times(inverse);
        at(row, row) -= ratio.dot(entry);
        repeat<Size>(size(), EACH(column) {
          if (column > row && column != step) set(row, column, get(row, column) - ratio * get(step, column));
        });
        set(row, step, ratio);
      });
      at(step, step) = -inverse;
    });
  }
};

// A long product of positive numbers, kept as mantissa and exponent so that only its last value needs a logarithm.
struct LogProduct {
  Doubles mantissa;
  Longs exponent;

  INLINE void multiplyBy(Doubles factor) {
    const Longs bits = (Longs)(mantissa * factor);
    exponent += (bits >> 52) - 1023;
    mantissa = (Doubles)((bits & 0xfffffffffffff) | 0x3ff0000000000000);
  }
  double logarithm(int lane) const { return log(mantissa[lane]) + M_LN2 * double(exponent[lane]); }
};
