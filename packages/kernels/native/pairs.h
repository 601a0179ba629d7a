// Operands for products in bfloat16. Each float of a paired matrix holds two neighbours along the product's depth.
#pragma once

#include "matrix.h"

// The last of an odd depth is paired with zero.
INLINE Index pairCount(Index depth) { return (depth + 1) / 2; }

// Both are rounded to the nearest.
INLINE Vector pairOf(Vector a, Vector b) {
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Vector))));
  return Vector(((Bits(a) + 0x8000) & 0xffff0000) | (Bits(b) + 0x8000) >> 16);
}

enum class Pairs { none, ofRows, ofColumns };

// Where entry (row, column) lies in a matrix that is stored in that way.
INLINE float* placeIn(const Matrix& matrix, Pairs form, Index row, Index column) {
  return matrix.column(column >> (form == Pairs::ofColumns)) + (row >> (form == Pairs::ofRows));
}

// Stores a whole vector of one column, and of the next. Without `hasSecond`, `second` only fills a pair.
template <Pairs Form>
INLINE void storeColumns(const Matrix& to, Index row, Index column, Vector first, Vector second, bool hasSecond = true) {
  float* at = placeIn(to, Form, row, column);
  if constexpr (Form == Pairs::ofColumns) return store(at, pairOf(first, second));
  const auto storeOne = [](float* place, Vector values) __attribute__((always_inline)) {
    if constexpr (Form == Pairs::ofRows) store(place, pairsOfLanes(values));
    else store(place, values);
  };
  storeOne(at, first);
  if (hasSecond) storeOne(at + to.stride, second);
}

inline Matrix pairedShape(float* room, const Matrix& plain, Pairs form) {
  const Index rows = form == Pairs::ofRows ? pairCount(plain.rows) : plain.rows;
  return {room, rows, form == Pairs::ofColumns ? pairCount(plain.columns) : plain.columns, roundUp(rows, LANES)};
}

template <Pairs Form> Matrix pairUp(float* room, const Matrix plain) {
  const Matrix paired = pairedShape(room, plain, Form);
  for (Index column = 0; column < plain.columns; column += 2) {
    const float* first = plain.column(column);
    const bool hasSecond = column + 1 < plain.columns;
    forEachVector(plain.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector second = hasSecond ? load(first + plain.stride + row, count) : Vector{};
      storeColumns<Form>(paired, row, column, load(first + row, count), second, hasSecond);
    });
  }
  return paired;
}
