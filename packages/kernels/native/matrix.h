// Views of JavaScript's arrays, as in src/matrix.ts, and scratch memory.
#pragma once

#include <cstdlib>
#include <new>

#include "vector.h"

constexpr Index LINE_FLOATS = 16;

template <class Number> struct Array {
  Number* data;
  Index length;
};

struct Matrix {
  float* data = nullptr;
  Index rows = 0, columns = 0, stride = 0;

  float* column(Index index) const { return data + index * stride; }
  Matrix block(Index firstRow, Index firstColumn, Index rowCount, Index columnCount) const {
    return {column(firstColumn) + firstRow, rowCount, columnCount, stride};
  }
  bool hasShape(Index rowCount, Index columnCount) const { return rows == rowCount && columns == columnCount; }
  bool hasShapeOf(const Matrix& other) const { return hasShape(other.rows, other.columns); }
};

// One column, seen `columns` times. Adding a matrix to it sums that matrix's columns.
inline Matrix repeated(float* column, Index rows, Index columns) { return {column, rows, columns, 0}; }

struct ComplexMatrix {
  Matrix real, imaginary;
};

// Floats that start on a cache line, not initialised.
class Scratch {
 public:
  explicit Scratch(Index length) {
    void* memory = nullptr;
    if (posix_memalign(&memory, 64, greater(length, 1) * sizeof(float)) != 0) throw std::bad_alloc();
    data = static_cast<float*>(memory);
  }
  Scratch(const Scratch&) = delete;
  ~Scratch() { free(data); }

  float* data;
};

inline void clear(const Matrix& matrix) {
  for (Index column = 0; column < matrix.columns; column++)
    memset(matrix.column(column), 0, matrix.rows * sizeof(float));
}

// to = fromᵀ, or to += fromᵀ.
inline void transposeInto(const Matrix to, const Matrix from, bool accumulate = false) {
  for (Index column = 0; column < from.columns; column += LANES)
    for (Index row = 0; row < from.rows; row += LANES) {
      const Index rows = from.rows - row, columns = from.columns - column;
      Vector square[LANES];
      UNROLL for (int lane = 0; lane < LANES; lane++)
        square[lane] = lane < columns ? load(from.column(column + lane) + row, rows) : Vector{};
      transpose(square);
      for (int lane = 0; lane < lesser(rows, LANES); lane++) {
        float* at = to.column(row + lane) + column;
        store(at, accumulate ? square[lane] + load(at, columns) : square[lane], columns);
      }
    }
}
