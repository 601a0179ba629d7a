// In a source, (W·H) ⊙ (u·v), where u·v has rank one, is an equaliser and a fader on W·H. It equals the single
// product (diag(u)·W)·(H·diag(v)), which needs no entrywise work, and whose gradients give those of all four.
#pragma once

#include <deque>

#include "chain.h"
#include "entrywise.h"
#include "narrow.h"

class RankOneFolds {
 public:
  // The given chains, with one such pair of each source as one.
  std::vector<Chain> chains;

  RankOneFolds(const std::vector<Chain>& given, const Matrix& shape) {
    for (Index first = 0; first < Index(given.size()); first = given[first].endSibling) {
      const Index start = chains.size();
      chains.insert(chains.end(), given.begin() + first, given.begin() + given[first].endSibling);
      // With few frames, scaling W would cost more than it saves.
      if (shape.columns > MOST_NARROW_COLUMNS) foldSiblings(start);
      for (size_t index = start; index < chains.size(); index++)
        chains[index].firstSibling = start, chains[index].endSibling = chains.size();
    }
  }

  // The chain rule, from the gradients of the folded products.
  void passGradientsOn() const {
    for (const auto& [main, gains, index] : folds)
      for (int part = 0; part < 2; part++) {
        const Matrix &left = chains[index].leftGradient[part], &right = chains[index].rightGradient[part];
        if (main.leftGradient[part].data)
          multiplyEntries(main.leftGradient[part], left, across(gains.left, left), true);
        if (gains.leftGradient[part].data)
          multiplyEntries(across(gains.leftGradient[part], left), left, main.left, true);
        if (main.rightGradient[part].data) scaleColumns(main.rightGradient[part], right, gains.right, true);
        for (Index frame = 0; gains.rightGradient[part].data && frame < right.columns; frame++) {
          Vector sum = {};
          forEachVector(right.rows, [&, &factor = main.right](Index row, Index count) {
            sum += load(right.column(frame) + row, count) * load(factor.column(frame) + row, count);
          });
          *gains.rightGradient[part].column(frame) += sumOfLanes(sum);
        }
      }
  }

 private:
  struct Fold {
    Chain main, gains;
    Index index;
  };
  std::vector<Fold> folds;
  std::deque<Scratch> memory;

  static Matrix across(const Matrix& column, const Matrix& like) {
    return repeated(column.data, like.rows, like.columns);
  }

  static void scaleColumns(const Matrix& out, const Matrix& a, const Matrix& gains, bool accumulate) {
    for (Index column = 0; column < out.columns; column++)
      scale(out.block(0, column, out.rows, 1), a.block(0, column, a.rows, 1), *gains.column(column), accumulate);
  }

  Matrix allocateLike(const Matrix& like) {
    const Index stride = roundUp(like.rows, LANES);
    return {memory.emplace_back(stride * like.columns).data, like.rows, like.columns, stride};
  }

  // Of the chains from `start` on, folds one of rank one into the product with the fewest components beside it.
  void foldSiblings(Index start) {
    const auto fewestComponents = [&](Index skipped) {
      Index best = -1;
      for (Index index = start; index < Index(chains.size()); index++)
        if (index != skipped && chains[index].needsProduct() &&
            (best < 0 || chains[index].left.columns < chains[best].left.columns))
          best = index;
      return best;
    };
    const Index gains = fewestComponents(-1), main = fewestComponents(gains);
    if (main < 0 || chains[gains].left.columns != 1) return;
    folds.push_back({chains[main], chains[gains], main - (gains < main)});
    chains[main] = fold(chains[main], chains[gains]);
    chains.erase(chains.begin() + gains);
  }

  Chain fold(const Chain& main, const Chain& gains) {
    Chain chain{};
    chain.left = allocateLike(main.left);
    chain.right = allocateLike(main.right);
    multiplyEntries(chain.left, main.left, across(gains.left, main.left), false);
    scaleColumns(chain.right, main.right, gains.right, false);
    for (int part = 0; part < 2; part++) {
      if (main.leftGradient[0].data || gains.leftGradient[0].data)
        clear(chain.leftGradient[part] = allocateLike(main.left));
      if (main.rightGradient[0].data || gains.rightGradient[0].data)
        clear(chain.rightGradient[part] = allocateLike(main.right));
    }
    return chain;
  }
};
