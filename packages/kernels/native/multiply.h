// Twin: src/multiply.ts.
#pragma once

#include "helpers.h"
#include "narrow.h"
#include "tile.h"

// The packed block of the left operand stays in the second-level cache.
constexpr Index PACKED_FLOATS = 64 * 1024;
// A panel of it stays in the first-level cache for this many columns.
constexpr Index STRIP_COLUMNS = 64;

// With no more columns than this, packing the left operand in a pass of its own would cost a good share of the product.
constexpr Index MOST_SLIM_COLUMNS = 96;

// out (+)= a·b, for an `out` of few columns. Each panel's first tile packs it on the way, for the others.
inline void multiplySlim(const Matrix& out, const Matrix& a, const Scalars& b, bool accumulate) {
  constexpr Index MOST_DEPTH = 128;
  alignas(64) float room[PANEL_ROWS * MOST_DEPTH];
  const Index blockDepth = (a.columns - 1) / ((a.columns - 1) / MOST_DEPTH + 1) + 1;
  for (Index step = 0; step < a.columns; step += blockDepth)
    for (Index row = 0; row < out.rows; row += PANEL_ROWS) {
      const Panels packed{room, lesser(PANEL_ROWS, out.rows - row), lesser(blockDepth, a.columns - step)};
      const Matrix from = a.block(row, step, packed.rows, packed.columns), strip = out.block(row, 0, packed.rows, out.columns);
      const Scalars right = b.from(step, 0);
      const bool adds = accumulate || step > 0;
      Index column = 0;
      if (packed.rows < PANEL_ROWS) packed.pack(from);
      else
        column = multiplyTiles<TILE_VECTORS, TILE_COLUMNS, Steps::any, false, true>(
            {strip.block(0, 0, PANEL_ROWS, TILE_COLUMNS), from, right, adds, {}, {}, room}, 0);
      multiplyPanel({strip, packed.panel(0), right, adds}, column);
    }
}

// out (+)= op(a)·b, in passes of `blockDepth` steps.
inline void multiplyPacked(const Matrix& out, const Matrix& a, bool transposeA, const Scalars& b, bool accumulate,
                           Index blockDepth) {
  const Index depth = transposeA ? a.rows : a.columns;
  const Index blockRows = lesser(out.rows, roundUp(PACKED_FLOATS / blockDepth + 1, PANEL_ROWS));
  const Scratch scratch(Panels::lengthFor(blockRows, blockDepth));
  for (Index firstRow = 0; firstRow < out.rows; firstRow += blockRows)
    for (Index step = 0; step < depth; step += blockDepth) {
      const Panels packed{scratch.data, lesser(blockRows, out.rows - firstRow), lesser(blockDepth, depth - step)};
      if (transposeA) packed.packTransposed(a.block(step, firstRow, packed.columns, packed.rows));
      else packed.pack(a.block(firstRow, step, packed.rows, packed.columns));
      for (Index column = 0; column < out.columns; column += STRIP_COLUMNS)
        for (Index row = 0; row < packed.rows; row += PANEL_ROWS) {
          const Matrix panel = packed.panel(row);
          const Matrix strip = out.block(firstRow + row, column, panel.rows, lesser(STRIP_COLUMNS, out.columns - column));
          // A tile's stores go to as many pages as it has columns, and would each wait for their line.
          const Matrix below = strip.block(PANEL_ROWS, 0, strip.rows, strip.columns);
          multiplyPanel({strip, panel, b.from(step, column), accumulate || step > 0, below});
        }
    }
}

inline void multiply(const Matrix& out, const Matrix& a, bool transposeA, const Scalars& b, bool accumulate) {
  const Index depth = transposeA ? a.rows : a.columns;
  if (depth == 0 && !accumulate) clear(out);
  if (depth == 0 || out.rows == 0 || out.columns == 0) return;
  if (!transposeA && out.columns <= MOST_NARROW_COLUMNS) return multiplyNarrow(out, a, b, accumulate);
  if (transposeA && b.depthStep == 1 && out.rows <= MOST_NARROW_COLUMNS) {
    if (!accumulate) clear(out);
    return addThinProduct(out, a, {const_cast<float*>(b.data), depth, out.columns, b.columnStep});
  }
  const bool isSlim = out.columns <= MOST_SLIM_COLUMNS;
  // With many columns, passing over the result is what costs, so each pass goes deeper.
  const Index leastDepth = isSlim ? 64 : 256;
  const Index passes = (depth - 1) / greater(leastDepth, PACKED_FLOATS / roundUp(out.rows, LANES)) + 1;
  const Index blockDepth = (depth - 1) / passes + 1;
  // Cut between tiles, every entry is summed as it would be in the whole.
  const double operations = double(out.rows * out.columns) * double(depth);
  if (!isSlim && out.rows < out.columns / 4)
    return shareOut(out.columns, STRIP_COLUMNS, operations, [&](Index first, Index end) {
      multiplyPacked(out.block(0, first, out.rows, end - first), a, transposeA, b.from(0, first), accumulate, blockDepth);
    }, 2);
  shareOut(out.rows, PANEL_ROWS, operations, [&](Index first, Index end) {
    const Matrix to = out.block(first, 0, end - first, out.columns);
    const Matrix from = transposeA ? a.block(0, first, depth, to.rows) : a.block(first, 0, to.rows, depth);
    if (!transposeA && isSlim && out.columns >= TILE_COLUMNS) multiplySlim(to, from, b, accumulate);
    else multiplyPacked(to, from, transposeA, b, accumulate, blockDepth);
  }, 2);
}

KERNEL(multiply) {
  const Matrix out = arguments[0].matrix(), a = arguments[1].matrix(), b = arguments[2].matrix();
  const bool transposeA = arguments[3].flag(), transposeB = arguments[4].flag();
  const Index depth = transposeA ? a.rows : a.columns;
  require(out.rows == (transposeA ? a.columns : a.rows) &&
              (transposeB ? b.hasShape(out.columns, depth) : b.hasShape(depth, out.columns)),
          "The shapes of a product do not agree.");
  multiply(out, a, transposeA, Scalars::of(b, transposeB), arguments[5].flag());
  return 0;
}

// Runs multiply-adds and nothing else, for the benchmark's measure of the CPU's peak. Returns how many operations.
template <bool Paired> double spin(Index rounds) {
  constexpr int CHAINS = 12;
  const Vector gain = splat(1.f / float(rounds + 2));
  Vector sums[CHAINS], total = {};
  UNROLL for (int chain = 0; chain < CHAINS; chain++) sums[chain] = splat(float(chain));
  for (Index round = 0; round < rounds; round++)
    UNROLL for (int chain = 0; chain < CHAINS; chain++)
      sums[chain] = Paired ? multiplyAdd<Paired>(sums[chain], gain, gain) : sums[chain] * gain + gain;
  UNROLL for (int chain = 0; chain < CHAINS; chain++) total += sums[chain];
  // The result depends on the sums, or the compiler would drop them.
  return sumOfLanes(total) > 0 ? (Paired ? 4.0 : 2.0) * CHAINS * LANES * double(rounds) : 0;
}

KERNEL(spinMultiplyAdds) { return (arguments[1].flag() ? spin<HAS_PAIRS> : spin<false>)(arguments[0].count()); }
