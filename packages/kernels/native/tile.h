// The inner loop of every dense product: a tile of the result that stays in registers.
#pragma once

#include "matrix.h"

constexpr int TILE_VECTORS = 3;
constexpr int TILE_COLUMNS = REGISTERS == 32 ? 8 : 4;
constexpr Index PANEL_ROWS = TILE_VECTORS * LANES;

// The right operand of a product, transposed or not. Its entries are read one at a time.
struct Scalars {
  const float* data;
  Index depthStep, columnStep;

  static Scalars of(const Matrix& matrix, bool transposed = false) {
    return transposed ? Scalars{matrix.data, matrix.stride, 1} : Scalars{matrix.data, 1, matrix.stride};
  }
  Scalars from(Index depth, Index column) const {
    return {data + depth * depthStep + column * columnStep, depthStep, columnStep};
  }
};

// out (+)= a·b. The columns of `a` must be readable up to a whole number of vectors.
template <int Vectors, int Columns>
void multiplyTile(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate) {
  Vector sums[Columns][Vectors] = {};
  const float *left = a.data, *right = b.data;
  const Index leftStep = a.stride, depthStep = b.depthStep, columnStep = b.columnStep;
  for (Index steps = a.columns; steps > 0; steps--, left += leftStep, right += depthStep) {
    Vector values[Vectors];
    UNROLL for (int vector = 0; vector < Vectors; vector++) values[vector] = load(left + vector * LANES);
    UNROLL for (int column = 0; column < Columns; column++) {
      const float gain = right[column * columnStep];
      UNROLL for (int vector = 0; vector < Vectors; vector++) sums[column][vector] += values[vector] * gain;
    }
  }
  const Matrix to = out;
  const auto forEachSum = [&](auto visit) __attribute__((always_inline)) {
    UNROLL for (int column = 0; column < Columns; column++)
      UNROLL for (int vector = 0; vector < Vectors; vector++)
        visit(to.column(column) + vector * LANES, sums[column][vector],
              vector + 1 < Vectors ? LANES : to.rows - vector * LANES);
  };
  if (accumulate) forEachSum([](float* at, Vector& sum, Index count) { sum += load(at, count); });
  forEachSum([](float* at, Vector& sum, Index count) { store(at, sum, count); });
}

template <int Vectors, int Columns = TILE_COLUMNS>
void multiplyColumns(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate, Index column = 0) {
  for (; column + Columns <= out.columns; column += Columns)
    multiplyTile<Vectors, Columns>(out.block(0, column, out.rows, Columns), a, b.from(0, column), accumulate);
  if constexpr (Columns > 1) multiplyColumns<Vectors, Columns / 2>(out, a, b, accumulate, column);
}

// out (+)= a·b, for at most PANEL_ROWS rows.
inline void multiplyPanel(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate) {
  if (out.rows > 2 * LANES) multiplyColumns<3>(out, a, b, accumulate);
  else if (out.rows > LANES) multiplyColumns<2>(out, a, b, accumulate);
  else multiplyColumns<1>(out, a, b, accumulate);
}

// A matrix cut into panels of PANEL_ROWS rows, each contiguous and padded with zeros to whole vectors.
struct Panels {
  float* data = nullptr;
  Index rows = 0, columns = 0;

  static Index lengthFor(Index rows, Index columns) { return roundUp(rows, LANES) * columns; }

  Matrix panel(Index firstRow) const {
    const Index count = lesser(PANEL_ROWS, rows - firstRow);
    return {data + firstRow * columns, count, columns, roundUp(count, LANES)};
  }

  void pack(const Matrix from) const {
    // A few columns at a time, so that both the reads and the writes run along memory.
    for (Index first = 0; first < columns; first += 8)
      for (Index row = 0; row < rows; row += PANEL_ROWS) {
        const Matrix to = panel(row);
        for (Index column = first, end = lesser(first + 8, columns); column < end; column++)
          forEachVector(to.rows, [&](Index at, Index count) {
            store(to.column(column) + at, load(from.column(column) + row + at, count));
          });
      }
  }

  void packTransposed(const Matrix& from) const {
    for (Index row = 0; row < rows; row += PANEL_ROWS) {
      const Matrix to = panel(row);
      if (to.rows < to.stride) memset(to.data, 0, to.stride * columns * sizeof(float));
      transposeInto(to, from.block(0, row, columns, to.rows));
    }
  }
};
