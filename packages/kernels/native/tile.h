// The inner loop of every dense product: a tile of the result that stays in registers.
#pragma once

#include "matrix.h"

constexpr int TILE_VECTORS = 3;
constexpr int TILE_COLUMNS = REGISTERS == 32 ? 8 : 4;
constexpr Index PANEL_ROWS = TILE_VECTORS * LANES;
constexpr Index LINE_FLOATS = 16;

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

// out (+)= a·b. The columns of `a` must be readable up to a whole number of vectors. `wantedNext` is a matrix like
// `out` that is fetched into the cache meanwhile, a column at a time: in one burst, the multiply-adds would wait for it.
template <int Vectors, int Columns>
INLINE void multiplyTile(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate, const Matrix& wantedNext) {
  constexpr Index ROWS = Vectors * LANES;
  Vector sums[Columns][Vectors] = {};
  const float *left = a.data, *right = b.data;
  const auto step = [&](Index leftStep, Index depthStep, Index columnStep) __attribute__((always_inline)) {
    Vector values[Vectors];
    UNROLL for (int vector = 0; vector < Vectors; vector++) values[vector] = load(left + vector * LANES);
    UNROLL for (int column = 0; column < Columns; column++) {
      const float gain = right[column * columnStep];
      UNROLL for (int vector = 0; vector < Vectors; vector++) sums[column][vector] += values[vector] * gain;
    }
    left += leftStep, right += depthStep;
  };
  const Index leftStep = a.stride, depthStep = b.depthStep, columnStep = b.columnStep;
  Index steps = a.columns;
  if (wantedNext.data && steps >= Columns) {
    const float* wanted = wantedNext.data + LINE_FLOATS - 1;
    _Pragma("GCC unroll 1") for (int column = 0; column < Columns; column++, steps--, wanted += wantedNext.stride) {
      UNROLL for (int row = 0; row < ROWS; row += LINE_FLOATS) __builtin_prefetch(wanted + row, 0, 2);
      step(leftStep, depthStep, columnStep);
    }
  }
  // Constant steps save instructions, which counts where a core shares its decoders with another thread.
  if (Columns == TILE_COLUMNS && leftStep == ROWS && depthStep == 1) {
    _Pragma("GCC unroll 2") for (; steps > 0; steps--) step(ROWS, 1, columnStep);
  } else if (Columns == TILE_COLUMNS && columnStep == 1) {
    _Pragma("GCC unroll 2") for (; steps > 0; steps--) step(leftStep, depthStep, 1);
  } else {
    for (; steps > 0; steps--) step(leftStep, depthStep, columnStep);
  }
  float* const first = out.data;
  const Index lastCount = out.rows - (Vectors - 1) * LANES, outStep = out.stride;
  const auto storeSums = [&](Index last, bool adds) __attribute__((always_inline)) {
    const auto forEachSum = [&](auto visit) __attribute__((always_inline)) {
      float* to = first;
      UNROLL for (int column = 0; column < Columns; column++, to += outStep) {
        // Hides the address from the compiler, which would work all of them out first, and run out of registers.
        asm("" : "+r"(to));
        UNROLL for (int vector = 0; vector < Vectors; vector++)
          visit(sums[column][vector], to + vector * LANES, vector + 1 < Vectors ? LANES : last);
      }
    };
    // All loads come first: columns of 1025 rows lie a page apart, and a load would wait for the store before it.
    if (adds) forEachSum([](Vector& sum, float* at, Index count) __attribute__((always_inline)) { sum += load(at, count); });
    forEachSum([](Vector& sum, float* at, Index count) __attribute__((always_inline)) { store(at, sum, count); });
  };
  if (lastCount < LANES) storeSums(lastCount, accumulate);
  else if (accumulate) storeSums(LANES, true);
  else storeSums(LANES, false);
}

template <int Vectors, int Columns = TILE_COLUMNS>
void multiplyColumns(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate, const Matrix& wantedNext,
                     Index column = 0) {
  for (; column + Columns <= out.columns; column += Columns)
    multiplyTile<Vectors, Columns>(out.block(0, column, out.rows, Columns), a, b.from(0, column), accumulate,
                                   wantedNext.block(0, column, out.rows, Columns));
  if constexpr (Columns > 1) multiplyColumns<Vectors, Columns / 2>(out, a, b, accumulate, wantedNext, column);
}

// out (+)= a·b, for at most PANEL_ROWS rows.
inline void multiplyPanel(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate,
                          const Matrix& wantedNext = {}) {
  if (out.rows > 2 * LANES) multiplyColumns<3>(out, a, b, accumulate, wantedNext);
  else if (out.rows > LANES) multiplyColumns<2>(out, a, b, accumulate, wantedNext);
  else multiplyColumns<1>(out, a, b, accumulate, wantedNext);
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
    constexpr Index GROUP = 4;
    const Index wholeRows = rows / PANEL_ROWS * PANEL_ROWS, panelStep = PANEL_ROWS * columns;
    const Matrix last = panel(wholeRows);
    for (Index first = 0; first < columns; first += GROUP) {
      const Index end = lesser(first + GROUP, columns);
      float* to = data;
      for (Index row = 0; row < wholeRows; row += PANEL_ROWS, to += panelStep)
        for (Index column = first; column < end; column++) {
          const float* source = from.column(column) + row;
          Vector values[TILE_VECTORS];
          UNROLL for (int vector = 0; vector < TILE_VECTORS; vector++) values[vector] = load(source + vector * LANES);
          UNROLL for (int at = 0; at < PANEL_ROWS; at += LINE_FLOATS) __builtin_prefetch(source + GROUP * from.stride + at, 0, 2);
          UNROLL for (int vector = 0; vector < TILE_VECTORS; vector++) store(to + column * PANEL_ROWS + vector * LANES, values[vector]);
        }
      for (Index column = first; column < end; column++)
        forEachVector(last.rows, [&](Index at, Index count) {
          store(last.column(column) + at, load(from.column(column) + wholeRows + at, count));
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
