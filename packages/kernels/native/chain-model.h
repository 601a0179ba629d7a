// A model's spectrogram, V̂ = Σ_sources ⊙_chains left·right, made one block at a time so that it never leaves the cache.
#pragma once

#include "entrywise.h"
#include "packed-chains.h"

// Each thread that works on a model has one of these.
class ChainModel {
 public:
  std::vector<Chain> chains;
  const bool isNarrow, weighsTiles;
  // Scratch blocks, for the model and its callers.
  float *spares[2], *parts[2], *pairedRows[2] = {}, *pairedColumns[2] = {};

  explicit ChainModel(const PackedChains& packed)
      : chains(packed.chains), isNarrow(packed.isNarrow), weighsTiles(packed.weighsTiles), scratch(layOut(packed, nullptr)) {
    layOut(packed, scratch.data);
  }

  // out = the block of V̂, of the chains before `end`. Chains with siblings keep their own products, which the gradients need.
  // `wantedNext` is a block that the caller will read next: it is fetched into the cache while the first product runs.
  void evaluate(const Matrix& out, const Block& block, Matrix wantedNext, Index end) const {
    const auto multiplyChain = [&](const Matrix& to, const Chain& chain, bool accumulate) {
      multiplyBlock(to, chain, block, accumulate, std::exchange(wantedNext, {}));
    };
    if (end == 0) clear(out);
    for (Index first = 0; first < end; first = chains[first].endSibling) {
      const Chain& head = chains[first];
      const bool accumulate = first > 0;
      if (head.isAlone()) {
        if (head.needsProduct()) multiplyChain(out, head, accumulate);
        else scale(out, head.term(block), 1, accumulate);
        continue;
      }
      for (Index index = first; index < head.endSibling; index++)
        if (chains[index].needsProduct()) multiplyChain(chains[index].term(block), chains[index], false);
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
  const Scratch scratch;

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

  // As in PackedChains.
  Index layOut(const PackedChains& packed, float* memory) {
    const Index area = packed.blockRows * packed.blockColumns;
    Index length = 0;
    const auto place = [&](float*& block, Index count) { block = memory ? memory + length : nullptr, length += count; };
    for (float** block : {&spares[0], &spares[1], &parts[0], &parts[1]}) place(*block, area);
    for (int part = 0; part < 2 && packed.roundedParts > 0; part++) {
      place(pairedRows[part], roundUp(pairCount(packed.blockRows), LANES) * packed.blockColumns);
      place(pairedColumns[part], area / 2);
    }
    for (Chain& chain : chains)
      if (chain.needsProduct() && !chain.isAlone()) place(chain.product, area);
    return length;
  }
};
