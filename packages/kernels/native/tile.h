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
// `out` that is fetched into the cache meanwhile, a line at a time: in one burst, the multiply-adds would wait for it.
template <int Vectors, int Columns>
INLINE void multiplyTile(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate, const Matrix& wantedNext) {
  Vector sums[Columns][Vectors] = {};
  const float *left = a.data, *right = b.data;
  const Index leftStep = a.stride, depthStep = b.depthStep, columnStep = b.columnStep;
  const auto step = [&]() __attribute__((always_inline)) {
    Vector values[Vectors];
    UNROLL for (int vector = 0; vector < Vectors; vector++) values[vector] = load(left + vector * LANES);
    UNROLL for (int column = 0; column < Columns; column++) {
      const float gain = right[column * columnStep];
      UNROLL for (int vector = 0; vector < Vectors; vector++) sums[column][vector] += values[vector] * gain;
    }
    UNROLL for (int row = 0; row < Vectors * LANES; row += LINE_FLOATS) __builtin_prefetch(left + 8 * leftStep + row);
    left += leftStep, right += depthStep;
  };
  constexpr Index LINES = Columns * ((Vectors * LANES - 1) / LINE_FLOATS + 1);
  const Index fetchingSteps = wantedNext.data ? lesser(a.columns, LINES) : 0, wantedStep = wantedNext.stride;
  const float* wanted = wantedNext.data + LINE_FLOATS - 1;
  for (size_t line = 0; Index(line) < fetchingSteps; line++) {
    __builtin_prefetch(wanted + line % Columns * wantedStep + line / Columns * LINE_FLOATS, 0, 2);
    step();
  }
  for (Index steps = a.columns - fetchingSteps; steps > 0; steps--) step();
  float* to = out.data;
  const Index lastCount = out.rows - (Vectors - 1) * LANES, outStep = out.stride;
  const auto storeSums = [&](Index last, bool adds) __attribute__((always_inline)) {
    UNROLL for (int column = 0; column < Columns; column++, to += outStep) {
      // Hides the address from the compiler, which would work all of them out first, and run out of registers.
      asm("" : "+r"(to));
      UNROLL for (int vector = 0; vector < Vectors; vector++) {
        const Index count = vector + 1 < Vectors ? LANES : last;
        const Vector sum = sums[column][vector];
        store(to + vector * LANES, adds ? sum + load(to + vector * LANES, count) : sum, count);
      }
    }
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
