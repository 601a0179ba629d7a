// Operands for products in bfloat16. Each float of a paired matrix holds two entries along the product's depth. A
// whole vector is paired with the one below it, or with the one in the next column, so no lane moves.
#pragma once

#include "matrix.h"

constexpr Index PAIR_RUN = 2 * LANES;

// The rows that are left of `depth` rows. The last ones may be paired with zeros.
INLINE Index pairCount(Index depth) { return depth / PAIR_RUN * LANES + lesser(depth % PAIR_RUN, LANES); }

// Both are rounded to the nearest.
INLINE Vector pairOf(Vector a, Vector b) {
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Vector))));
  return Vector(((Bits(a) + 0x8000) & 0xffff0000) | (Bits(b) + 0x8000) >> 16);
}

enum class Along { rows, columns };

// Where a vector lies in a matrix. `count` lanes of it are inside, and that may be none.
struct Place {
  Index row, column, count;

  INLINE float* in(const Matrix& matrix) const { return matrix.column(column) + row; }
};

inline Matrix pairedShape(float* room, const Matrix& plain, Along depth) {
  const Index rows = depth == Along::rows ? pairCount(plain.rows) : plain.rows;
  return {room, rows, depth == Along::columns ? (plain.columns + 1) / 2 : plain.columns, roundUp(rows, LANES)};
}

// Calls visit(first, second, row) for each vector in one column of the paired matrix, with its two places in `plain`.
template <Along Depth, class Visit> INLINE void forEachPair(const Matrix& plain, Index pairedColumn, Visit visit) {
  constexpr bool ALONG_ROWS = Depth == Along::rows;
  const Index column = ALONG_ROWS ? pairedColumn : 2 * pairedColumn;
  const Index rowsOn = ALONG_ROWS ? LANES : 0, secondColumn = ALONG_ROWS ? column : column + 1;
  Index row = 0, pairedRow = 0;
  if (secondColumn < plain.columns)
    for (; row + rowsOn + LANES <= plain.rows; row += rowsOn + LANES, pairedRow += LANES)
      visit(Place{row, column, LANES}, Place{row + rowsOn, secondColumn, LANES}, pairedRow);
  for (; row < plain.rows; row += rowsOn + LANES, pairedRow += LANES) {
    const Index secondCount = secondColumn < plain.columns ? greater(plain.rows - row - rowsOn, 0) : 0;
    const Place first{row, column, lesser(plain.rows - row, LANES)};
    // An empty place stays inside the matrix: even a load of no lanes is slow on a page that is not there.
    visit(first, secondCount > 0 ? Place{row + rowsOn, secondColumn, secondCount} : Place{row, column, 0}, pairedRow);
  }
}

template <Along Depth> Matrix pairUp(float* room, const Matrix plain) {
  const Matrix paired = pairedShape(room, plain, Depth);
  for (Index column = 0; column < paired.columns; column++)
    forEachPair<Depth>(plain, column, [&](Place first, Place second, Index row) __attribute__((always_inline)) {
      store(paired.column(column) + row, pairOf(load(first.in(plain), first.count), load(second.in(plain), second.count)));
    });
  return paired;
}
