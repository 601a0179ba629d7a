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

// out (+)= a·b, for at most PANEL_ROWS rows. The columns of `a` must be readable up to a whole number of vectors.
struct PanelProduct {
  Matrix out, a;
  Scalars b;
  bool accumulate;
  // A matrix like `out` that is fetched into the cache meanwhile. It may be `out`, whose tiles are then there in time.
  Matrix wantedNext = {};
  // One that each tile reads as it ends. It is fetched into the nearest cache, since all of those loads come at once.
  Matrix wantedNow = {};
  // Where a tile that copies leaves `a`, as a panel.
  float* copy = nullptr;
};

// Steps that are known to be constant save instructions, which counts where a core shares its decoders with another thread.
enum class Steps { any, packedAndAlongDepth, alongColumns };

// Calls finish(sums, column) for each whole tile from `column` on, and returns the first column that is left. The depth
// is at least one. With `Reads`, `finish` reads `wantedNow`, and the depth is more than twice the tile's columns.
template <int Vectors, int Columns, Steps Known, bool Paired = false, bool Copies = false, bool Reads = false, class Finish>
INLINE Index forEachTile(const PanelProduct& product, Index column, Finish finish) {
  constexpr Index ROWS = Vectors * LANES;
  const Matrix a = product.a, wantedNext = product.wantedNext;
  const Index leftStep = Known == Steps::packedAndAlongDepth ? ROWS : a.stride;
  const Index depthStep = Known == Steps::packedAndAlongDepth ? 1 : product.b.depthStep;
  const Index columnStep = Known == Steps::alongColumns ? 1 : product.b.columnStep;
  const float* wanted = wantedNext.data && a.columns > Columns ? wantedNext.column(column) + LINE_FLOATS - 1 : nullptr;
  const float* firstRight = product.b.from(0, column).data;
  for (const Index end = product.out.columns; column + Columns <= end; column += Columns, firstRight += Columns * columnStep) {
    Vector sums[Columns][Vectors];
    const float *left = a.data, *right = firstRight;
    float* copy = product.copy;
    const auto step = [&](bool isFirst) __attribute__((always_inline)) {
      Vector values[Vectors];
      UNROLL for (int vector = 0; vector < Vectors; vector++) values[vector] = load(left + vector * LANES);
      UNROLL for (int at = 0; at < Columns; at++) {
        const Vector gain = splat(right[at * columnStep]);
        UNROLL for (int vector = 0; vector < Vectors; vector++) {
          Vector& sum = sums[at][vector];
          sum = isFirst && !Paired ? values[vector] * gain : multiplyAdd<Paired>(isFirst ? Vector{} : sum, values[vector], gain);
        }
      }
      if (Copies) {
        UNROLL for (int vector = 0; vector < Vectors; vector++) store(copy + vector * LANES, values[vector]);
        // The same column of the next panel.
        UNROLL for (int row = 2 * ROWS - 1; row >= ROWS; row -= LINE_FLOATS) __builtin_prefetch(left + row, 0, 2);
      }
      left += leftStep, right += depthStep, copy += Copies ? ROWS : 0;
    };
    step(true);
    Index steps = a.columns - 1;
    // A column at a time: in one burst, the multiply-adds would wait for it.
    if (wanted) {
      _Pragma("GCC unroll 1") for (int at = 0; at < Columns; at++, steps--, wanted += wantedNext.stride) {
        UNROLL for (int row = 0; row < ROWS; row += LINE_FLOATS) __builtin_prefetch(wanted + row, 0, 2);
        step(false);
      }
    }
    if constexpr (Reads) {
      const float* read = product.wantedNow.column(column);
      _Pragma("GCC unroll 1") for (int at = 0; at < Columns; at++, steps--, read += product.wantedNow.stride) {
        UNROLL for (int row = 0; row < ROWS; row += LINE_FLOATS) __builtin_prefetch(read + row);
        __builtin_prefetch(read + ROWS - 1);
        step(false);
      }
    }
    // A step of few vectors is short, and the loop's own instructions count beside it.
    if constexpr (Columns * Vectors <= 12) _Pragma("GCC unroll 4") for (; steps > 0; steps--) step(false);
    else _Pragma("GCC unroll 2") for (; steps > 0; steps--) step(false);
    finish(sums, column);
  }
  return column;
}

// Calls visit(sum, place, count) for each vector of a tile that starts at `first`. A column's last has `lastCount` lanes.
template <int Columns, int Vectors, class Visit>
INLINE void forEachInTile(Vector (&sums)[Columns][Vectors], float* first, Index stride, Index lastCount, Visit visit) {
  UNROLL for (int at = 0; at < Columns; at++, first += stride) {
    // Hides the address from the compiler, which would work all of them out first, and run out of registers.
    asm("" : "+r"(first));
    UNROLL for (int vector = 0; vector < Vectors; vector++)
      visit(sums[at][vector], first + vector * LANES, vector + 1 < Vectors ? LANES : lastCount);
  }
}

template <class Tile> INLINE void addToTile(Tile& sums, float* first, Index stride, Index lastCount = LANES) {
  forEachInTile(sums, first, stride, lastCount,
                [](Vector& sum, float* at, Index count) __attribute__((always_inline)) { sum += load(at, count); });
}

// Stores the whole tiles from `firstColumn` on, and returns the first column that is left.
template <int Vectors, int Columns, Steps Known, bool Paired, bool Copies = false>
__attribute__((noinline)) Index multiplyTiles(const PanelProduct& product, Index firstColumn) {
  const Matrix out = product.out;
  const Index lastCount = out.rows - (Vectors - 1) * LANES;
  const bool accumulate = product.accumulate;
  const auto finish = [&](Vector(&sums)[Columns][Vectors], Index column) __attribute__((always_inline)) {
    const auto storeSums = [&](Index last, bool adds) __attribute__((always_inline)) {
      // All loads come first: columns of 1025 rows lie a page apart, and a load would wait for the store before it.
      if (adds) addToTile(sums, out.column(column), out.stride, last);
      forEachInTile(sums, out.column(column), out.stride, last,
                    [](Vector& sum, float* at, Index count) __attribute__((always_inline)) { store(at, sum, count); });
    };
    if (__builtin_expect(lastCount < LANES, false)) storeSums(lastCount, accumulate);
    else if (accumulate) storeSums(LANES, true);
    else storeSums(LANES, false);
  };
  return forEachTile<Vectors, Columns, Known, Paired, Copies>(product, firstColumn, finish);
}

template <int Vectors, bool Paired, int Columns = TILE_COLUMNS>
INLINE void multiplyColumns(const PanelProduct& product, Index column) {
  if (Columns == TILE_COLUMNS && product.a.stride == Vectors * LANES && product.b.depthStep == 1)
    column = multiplyTiles<Vectors, TILE_COLUMNS, Steps::packedAndAlongDepth, Paired>(product, column);
  else if (Columns == TILE_COLUMNS && product.b.columnStep == 1)
    column = multiplyTiles<Vectors, TILE_COLUMNS, Steps::alongColumns, Paired>(product, column);
  else column = multiplyTiles<Vectors, Columns, Steps::any, Paired>(product, column);
  if constexpr (Columns > 1)
    if (column < product.out.columns) multiplyColumns<Vectors, Paired, Columns / 2>(product, column);
}

// Leaves out the columns before `firstColumn`. With `Paired`, both operands hold pairs along the depth.
template <bool Paired = false> void multiplyPanel(const PanelProduct& product, Index firstColumn = 0) {
  if (product.a.columns == 0) {
    if (!product.accumulate) clear(product.out);
  } else if (product.out.rows > 2 * LANES) multiplyColumns<3, Paired>(product, firstColumn);
  else if (product.out.rows > LANES) multiplyColumns<2, Paired>(product, firstColumn);
  else multiplyColumns<1, Paired>(product, firstColumn);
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

  // visit(packed, plain, count) for each vector, where `plain` is its place in a matrix of the same shape.
  template <class Visit> INLINE void forEachVectorBeside(const Matrix plain, Visit visit) const {
    // A few columns at a time, so that both sides run along memory.
    constexpr Index GROUP = 4;
    for (Index first = 0; first < columns; first += GROUP)
      for (Index row = 0, end = lesser(first + GROUP, columns); row < rows; row += PANEL_ROWS) {
        const Matrix packed = panel(row);
        for (Index column = first; column < end; column++) {
          float *own = packed.column(column), *other = plain.column(column) + row;
          const auto visitAt = [&](Index at, Index count) __attribute__((always_inline)) { visit(own + at, other + at, count); };
          if (packed.rows < PANEL_ROWS) forEachVector(packed.rows, visitAt);
          else UNROLL for (int at = 0; at < PANEL_ROWS; at += LANES) visitAt(at, LANES);
        }
      }
  }

  void pack(const Matrix& from) const {
    forEachVectorBeside(from, [](float* packed, float* plain, Index count) { store(packed, load(plain, count)); });
  }

  void addTo(const Matrix& to) const {
    forEachVectorBeside(to, [](float* packed, float* plain, Index count) {
      store(plain, load(plain, count) + load(packed, count), count);
    });
  }

  void packTransposed(const Matrix& from) const {
    for (Index row = 0; row < rows; row += PANEL_ROWS) {
      const Matrix to = panel(row);
      if (to.rows < to.stride) memset(to.data, 0, to.stride * columns * sizeof(float));
      transposeInto(to, from.block(0, row, columns, to.rows));
    }
  }
};
