// A model's factors, packed for the blocked loops, and the blocks that those loops visit.
#pragma once

#include "chain.h"
#include "helpers.h"
#include "narrow.h"
#include "pairs.h"

// Tall blocks read the spectrogram along memory, but those of all chains must share the second-level cache.
constexpr Index TALL_ROWS = 1056, MEDIUM_ROWS = HAS_PAIRS ? 576 : 528, SHORT_ROWS = 192;
// A left gradient is summed along the frames of a block, so it wants more of them. Pairs halve the steps of each sum.
constexpr Index WIDE_COLUMNS = HAS_PAIRS ? 192 : 96, WIDE_BLOCK_ROWS = LANES == 16 ? 96 : 48;
constexpr Index SLIM_COLUMNS = HAS_PAIRS ? 32 : 16;
// Where a model reads whole spectrograms beside its target, longer runs along memory count for more.
constexpr Index STREAMED_COLUMNS = 16, STREAMED_WIDE_ROWS = 192, STREAMED_WIDE_COLUMNS = 64;
// Tiles that are weighed as they are made pay from this depth on, and in blocks of other shapes.
constexpr Index LEAST_WEIGHED_DEPTH = 24;
static_assert(LEAST_WEIGHED_DEPTH > 2 * TILE_COLUMNS, "A tile fetches its target during its first steps.");
constexpr Index WEIGHED_ROWS = HAS_PAIRS ? TALL_ROWS : 240, WEIGHED_COLUMNS = HAS_PAIRS ? 32 : 80;
constexpr Index WEIGHED_WIDE_ROWS = HAS_PAIRS ? 48 : 96, WEIGHED_WIDE_COLUMNS = HAS_PAIRS ? 384 : 96;

template <Index Step, Index... Sizes> constexpr bool DIVIDES = ((Sizes % Step == 0) && ...);
static_assert(DIVIDES<PANEL_ROWS, TALL_ROWS, MEDIUM_ROWS, SHORT_ROWS, WIDE_BLOCK_ROWS, STREAMED_WIDE_ROWS, WEIGHED_ROWS,
                      WEIGHED_WIDE_ROWS>);
static_assert(DIVIDES<2, WIDE_COLUMNS, STREAMED_WIDE_COLUMNS, WEIGHED_WIDE_COLUMNS>, "A block would split a pair.");

class PackedChains {
 public:
  std::vector<Chain> chains;
  const Index rows, columns;
  // A narrow model is one block, and packs nothing.
  const bool isNarrow;
  // Whether the last chain's product is weighed a tile at a time.
  const bool weighsTiles;
  const Index blockRows, blockColumns;
  // As in src/divergence.ts.
  const Index roundedParts;

  PackedChains(const std::vector<Chain>& given, const Matrix& shape, bool mayWeighTiles = false, Index roundedParts = 0)
      : chains(given),
        rows(shape.rows),
        columns(shape.columns),
        isNarrow(columns <= MOST_NARROW_COLUMNS && !movesLeftFactors()),
        weighsTiles(mayWeighTiles && !isNarrow && endsInDeepProduct()),
        blockRows(isNarrow ? roundUp(greater(rows, 1), LANES) : affordableRows()),
        blockColumns(isNarrow ? greater(columns, 1) : affordableColumns()),
        roundedParts(HAS_PAIRS && !isNarrow ? roundedParts : 0),
        scratch(layOut(nullptr)) {
    layOut(scratch.data);
    for (const Chain& chain : chains) {
      if (chain.packedLeft.data) chain.packedLeft.pack(chain.left);
      if (chain.transposedLeft.data) chain.transposedLeft.packTransposed(chain.left);
      if (chain.pairedLeft.data)
        chain.transposedPairs.packTransposed(pairUp<Pairs::ofRows>(chain.pairedLeft.data, chain.left));
      if (chain.pairedRight.data) pairUp<Pairs::ofColumns>(chain.pairedRight.data, chain.right);
    }
  }

  // Blocks are counted down each column of them in turn.
  Index indexOf(const Block& block) const {
    return block.column / blockColumns * (roundUp(rows, blockRows) / blockRows) + block.row / blockRows;
  }
  Index blockCount() const { return indexOf({0, roundUp(columns, blockColumns), 0, 0}); }

  // Calls visit(room, block) for every block, with a Room for each part of the work. Left gradients are summed along
  // the rows and right ones down the columns, and both keep their order however the blocks are shared out.
  template <class Room, class Visit> void shareBlocks(Visit visit) const {
    double depth = 16;
    bool movesRight = false;
    for (const Chain& chain : chains) {
      depth += chain.right.data ? chain.left.columns * (chain.moves() ? 3 : 1) : 8;
      movesRight |= bool(chain.rightGradient[0].data);
    }
    const double operations = depth * double(rows * columns);
    const auto visitColumn = [&](const Room& room, Index column, Index firstRow, Index endRow) {
      for (Index row = firstRow; row < endRow; row += blockRows)
        visit(room, Block{row, column, lesser(blockRows, rows - row), lesser(blockColumns, columns - column)});
    };
    if (!movesLeftFactors())
      return shareOut(columns, blockColumns, operations, [&](Index first, Index end) {
        const Room room(*this);
        for (Index column = first; column < end; column += blockColumns) visitColumn(room, column, 0, rows);
      });
    // Where both sides move, a range of rows stays behind the one above it.
    std::vector<Progress> doneColumns(roundUp(rows, blockRows) / blockRows + 1);
    shareOut(rows, blockRows, operations, [&](Index first, Index end) {
      const Progress::Reporter done{doneColumns[roundUp(end, blockRows) / blockRows]};
      const Room room(*this);
      for (Index column = 0; column < columns; column += blockColumns) {
        if (movesRight && first > 0) doneColumns[first / blockRows].awaitPast(column);
        visitColumn(room, column, first, end);
        done.reach(column + blockColumns);
      }
    });
  }

 private:
  const Scratch scratch;

  // The products that a block must keep for their siblings.
  Index siblingProductCount() const {
    Index count = 0;
    for (const Chain& chain : chains) count += chain.right.data && !chain.isAlone();
    return count;
  }

  bool endsInDeepProduct() const {
    return !chains.empty() && siblingProductCount() == 0 && chains.back().needsProduct() &&
           chains.back().left.columns >= LEAST_WEIGHED_DEPTH;
  }

  bool streamsTerms() const {
    for (const Chain& chain : chains)
      if (!chain.needsProduct()) return true;
    return false;
  }

  Index affordableRows() const {
    if (movesLeftFactors()) return weighsTiles ? WEIGHED_WIDE_ROWS : streamsTerms() ? STREAMED_WIDE_ROWS : WIDE_BLOCK_ROWS;
    if (weighsTiles) return WEIGHED_ROWS;
    const Index products = siblingProductCount();
    if (streamsTerms()) return products > 2 ? MEDIUM_ROWS : TALL_ROWS;
    return products > 2 ? SHORT_ROWS : products > 0 ? MEDIUM_ROWS : TALL_ROWS;
  }

  Index affordableColumns() const {
    if (movesLeftFactors()) return weighsTiles ? WEIGHED_WIDE_COLUMNS : streamsTerms() ? STREAMED_WIDE_COLUMNS : WIDE_COLUMNS;
    return weighsTiles ? WEIGHED_COLUMNS : streamsTerms() ? STREAMED_COLUMNS : SLIM_COLUMNS;
  }

  bool movesLeftFactors() const {
    for (const Chain& chain : chains)
      if (chain.right.data && chain.leftGradient[0].data) return true;
    return false;
  }

  // Shares out one allocation, and returns its length. Without `memory` it only measures.
  Index layOut(float* memory) {
    Index length = 0;
    const auto take = [&](Index count) {
      length += count;
      return memory ? memory + length - count : nullptr;
    };
    const auto panels = [&](Index height, Index width) {
      return Panels{take(Panels::lengthFor(height, width)), height, width};
    };
    const auto paired = [&](const Matrix& plain, Pairs form) {
      const Matrix shape = pairedShape(nullptr, plain, form);
      return pairedShape(take(shape.stride * shape.columns), plain, form);
    };
    for (Chain& chain : chains) {
      if (!chain.right.data) continue;
      const Index components = chain.left.columns;
      if (isNarrow) continue;
      if (chain.needsProduct()) chain.packedLeft = panels(rows, components);
      // With few components, making the pairs would cost more than it saves.
      for (int part = 0; part < 2; part++) chain.rounds[part] = components >= LANES && roundedParts >= 2 - part;
      if (chain.rightGradient[0].data && !chain.rounds[0]) chain.transposedLeft = panels(chain.tiledComponents(), rows);
      if (chain.rightGradient[0].data && chain.rounds[1]) {
        chain.pairedLeft = paired(chain.left, Pairs::ofRows);
        chain.transposedPairs = panels(chain.tiledComponents(), pairCount(rows));
      }
      if (!chain.leftGradient[0].data) continue;
      for (Panels& sums : chain.leftSums) sums = panels(rows, components);
      if (chain.rounds[1]) chain.pairedRight = paired(chain.right, Pairs::ofColumns);
    }
    return length;
  }
};
