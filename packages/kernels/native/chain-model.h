// A model's spectrogram, V̂ = Σ_sources ⊙_chains left·right, made one block at a time so that it never leaves the cache.
#pragma once

#include "chain.h"
#include "entrywise.h"
#include "narrow.h"
#include "pairs.h"

// Tall blocks read the spectrogram along memory, but those of all chains must share the second-level cache.
constexpr Index TALL_ROWS = 1056, MEDIUM_ROWS = HAS_PAIRS ? 576 : 528, SHORT_ROWS = 192;
// A left gradient is summed along the frames of a block, so it wants more of them. Pairs halve the steps of each sum.
constexpr Index WIDE_COLUMNS = HAS_PAIRS ? 192 : 96, WIDE_BLOCK_ROWS = HAS_PAIRS ? 96 : 192;
constexpr Index SLIM_COLUMNS = HAS_PAIRS ? 32 : 16;

constexpr bool dividesBlockRows(Index count) {
  return TALL_ROWS % count == 0 && MEDIUM_ROWS % count == 0 && SHORT_ROWS % count == 0 && WIDE_BLOCK_ROWS % count == 0;
}
static_assert(dividesBlockRows(PANEL_ROWS));
static_assert(!HAS_PAIRS || (dividesBlockRows(PAIR_RUN) && WIDE_COLUMNS % 2 == 0), "A block would split a pair.");

class ChainModel {
 public:
  std::vector<Chain> chains;
  // A narrow model is one block, and packs nothing.
  const bool isNarrow;
  const Index blockRows, blockColumns;
  // Scratch blocks, for the model and its callers.
  float *spares[2], *parts[2], *pairedRows[2], *pairedColumns[2];

  ChainModel(const std::vector<Chain>& given, const Matrix& shape, Index roundedParts = 0)
      : chains(given),
        isNarrow(shape.columns <= MOST_NARROW_COLUMNS && !movesLeftFactors()),
        blockRows(isNarrow ? roundUp(shape.rows, LANES) : affordableRows()),
        blockColumns(isNarrow ? shape.columns : movesLeftFactors() ? WIDE_COLUMNS : SLIM_COLUMNS),
        roundedParts(HAS_PAIRS && !isNarrow ? roundedParts : 0),
        scratch(layOut(nullptr)) {
    layOut(scratch.data);
    for (const Chain& chain : chains) {
      if (chain.packedLeft.data) chain.packedLeft.pack(chain.left);
      if (chain.transposedLeft.data) chain.transposedLeft.packTransposed(chain.left);
      if (chain.pairedLeft.data)
        chain.transposedPairs.packTransposed(pairUp<Along::rows>(chain.pairedLeft.data, chain.left));
      if (chain.pairedRight.data) pairUp<Along::columns>(chain.pairedRight.data, chain.right);
    }
  }

  template <class Visit> void forEachBlock(const Matrix& whole, Visit visit) const {
    for (Index column = 0; column < whole.columns; column += blockColumns)
      for (Index row = 0; row < whole.rows; row += blockRows)
        visit(Block{row, column, lesser(blockRows, whole.rows - row), lesser(blockColumns, whole.columns - column)});
  }

  // out = the block of V̂. Chains with siblings keep their own products, which the gradients need.
  // `wantedNext` is a block that the caller will read next: it is fetched into the cache while the first product runs.
  void evaluate(const Matrix& out, const Block& block, Matrix wantedNext = {}) const {
    const auto multiplyChain = [&](const Matrix& to, const Chain& chain, bool accumulate) {
      multiplyBlock(to, chain, block, accumulate, std::exchange(wantedNext, {}));
    };
    if (chains.empty()) clear(out);
    for (Index first = 0; first < Index(chains.size()); first = chains[first].endSibling) {
      const Chain& head = chains[first];
      const bool accumulate = first > 0;
      if (head.isAlone()) {
        if (head.right.data) multiplyChain(out, head, accumulate);
        else scale(out, head.term(block), 1, accumulate);
        continue;
      }
      for (Index index = first; index < head.endSibling; index++)
        if (chains[index].right.data) multiplyChain(chains[index].term(block), chains[index], false);
      const Index last = head.endSibling - 1;
      if (last == first + 1) multiplyEntries(out, head.term(block), chains[last].term(block), accumulate);
      else multiplyThree(out, timesTerms(head.term(block), first + 1, last - 1, -1, block, spares[0]),
                         chains[last - 1].term(block), chains[last].term(block), accumulate);
    }
  }

  // values ⊙ the terms of the chains [first, end) but `skipped`. It is made in `room` unless there are none.
  Matrix timesTerms(Matrix values, Index first, Index end, Index skipped, const Block& block, float* room) const {
    const auto unskipped = [&](Index index) { return index + (index == skipped); };
    for (Index index = unskipped(first); index < end; index = unskipped(index + 1)) {
      const Matrix term = chains[index].term(block);
      index = unskipped(index + 1);
      if (index < end) multiplyThree(block.in(room), values, term, chains[index].term(block), false);
      else multiplyEntries(block.in(room), values, term, false);
      values = block.in(room);
    }
    return values;
  }

 private:
  // As in src/divergence.ts.
  const Index roundedParts;
  const Scratch scratch;

  Index affordableRows() const {
    Index products = 0;
    for (const Chain& chain : chains) products += chain.right.data && !chain.isAlone();
    if (movesLeftFactors()) return WIDE_BLOCK_ROWS;
    return products > 2 ? SHORT_ROWS : products > 0 ? MEDIUM_ROWS : TALL_ROWS;
  }

  bool movesLeftFactors() const {
    for (const Chain& chain : chains)
      if (chain.right.data && chain.leftGradient[0].data) return true;
    return false;
  }

  void multiplyBlock(const Matrix& out, const Chain& chain, const Block& block, bool accumulate,
                     const Matrix& fetched) const {
    if (isNarrow) return multiplyNarrow(out, chain.left, Scalars::of(chain.right), accumulate);
    for (Index row = 0; row < block.rows; row += PANEL_ROWS) {
      const Matrix panel = chain.packedLeft.panel(block.row + row);
      const Block strip{row, 0, panel.rows, block.columns};
      multiplyPanel({strip.of(out), panel, Scalars::of(chain.right).from(0, block.column), accumulate,
                     fetched.data ? strip.of(fetched) : fetched});
    }
  }

  // Shares out one allocation, and returns its length. Without `memory` it only measures.
  Index layOut(float* memory) {
    Index length = 0;
    const auto take = [&](Index count) {
      length += count;
      return memory ? memory + length - count : nullptr;
    };
    const auto panels = [&](Index rows, Index columns) {
      return Panels{take(Panels::lengthFor(rows, columns)), rows, columns};
    };
    for (float** block : {&spares[0], &spares[1], &parts[0], &parts[1]}) *block = take(blockRows * blockColumns);
    for (float** block : {&pairedRows[0], &pairedRows[1], &pairedColumns[0], &pairedColumns[1]})
      *block = take(roundedParts > 0 ? blockRows * blockColumns / 2 : 0);
    const auto paired = [&](const Matrix& plain, Along depth) {
      const Matrix shape = pairedShape(nullptr, plain, depth);
      return pairedShape(take(shape.stride * shape.columns), plain, depth);
    };
    for (Chain& chain : chains) {
      if (!chain.right.data) continue;
      const Index rows = chain.left.rows, components = chain.left.columns;
      if (!chain.isAlone()) chain.product = take(blockRows * blockColumns);
      if (isNarrow) continue;
      chain.packedLeft = panels(rows, components);
      // With few components, making the pairs would cost more than it saves.
      for (int part = 0; part < 2; part++) chain.rounds[part] = components >= LANES && roundedParts >= 2 - part;
      if (chain.rightGradient[0].data && !chain.rounds[0]) chain.transposedLeft = panels(chain.tiledComponents(), rows);
      if (chain.rightGradient[0].data && chain.rounds[1]) {
        chain.pairedLeft = paired(chain.left, Along::rows);
        chain.transposedPairs = panels(chain.tiledComponents(), pairCount(rows));
      }
      if (!chain.leftGradient[0].data) continue;
      for (Panels& sums : chain.leftSums) sums = panels(rows, components);
      if (chain.rounds[1]) chain.pairedRight = paired(chain.right, Along::columns);
    }
    return length;
  }
};
