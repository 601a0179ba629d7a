// One term of a source, as in src/divergence.ts, with the scratch memory that the blocked loops give it.
#pragma once

#include "binding.h"
#include "tile.h"

struct Block {
  Index row, column, rows, columns;

  Matrix of(const Matrix& whole) const { return whole.block(row, column, rows, columns); }
  Matrix in(float* scratch) const { return {scratch, rows, columns, roundUp(rows, LANES)}; }
};

struct Chain {
  // The chains of this one's source, itself included, are [firstSibling, endSibling).
  Index firstSibling, endSibling;
  // An absent matrix has no data. A gradient is a numerator and a denominator.
  Matrix left, right, knownProduct, leftGradient[2], rightGradient[2];
  Panels packedLeft, transposedLeft, leftSums[2];
  // Which parts of its gradients are multiplied in bfloat16, and the factors in pairs for them.
  bool rounds[2];
  Matrix pairedLeft, pairedRight;
  Panels transposedPairs;
  float* product = nullptr;

  // The components whose right gradient is summed in vectors. A few left over would waste most of one.
  Index tiledComponents() const { return left.columns - (left.columns % LANES <= LANES / 4 ? left.columns % LANES : 0); }
  bool moves() const { return leftGradient[0].data || rightGradient[0].data; }
  bool isAlone() const { return endSibling == firstSibling + 1; }
  bool needsProduct() const { return right.data && !knownProduct.data; }
  Matrix term(const Block& block) const { return needsProduct() ? block.in(product) : block.of(right.data ? knownProduct : left); }
};

inline void readGradient(Matrix (&gradient)[2], const Value& value, const Matrix& factor) {
  if (!value.isPresent()) return;
  require(factor.data, "A chain has a right gradient but no right factor.");
  gradient[0] = value.field("numerator").matrixLike(factor);
  gradient[1] = value.field("denominator").matrixLike(factor);
}

inline std::vector<Chain> readChains(const Value& sources, const Matrix& shape, bool withGradients) {
  std::vector<Chain> chains;
  for (Index source = 0, sourceCount = sources.length(); source < sourceCount; source++) {
    const Value siblings = sources.element(source);
    const Index first = chains.size(), count = siblings.length();
    require(count > 0, "A source needs at least one chain.");
    for (Index index = 0; index < count; index++) {
      const Value value = siblings.element(index), right = value.field("right");
      Chain chain{};
      chain.firstSibling = first;
      chain.endSibling = first + count;
      chain.left = value.field("left").matrix();
      if (right.isPresent()) chain.right = right.matrix();
      require(chain.right.data
                  ? chain.left.rows == shape.rows && chain.right.hasShape(chain.left.columns, shape.columns)
                  : chain.left.hasShapeOf(shape),
              "A chain does not have the spectrogram's shape.");
      if (const Value product = value.field("product"); product.isPresent()) chain.knownProduct = product.matrixLike(shape);
      if (withGradients) {
        readGradient(chain.leftGradient, value.field("leftGradient"), chain.left);
        readGradient(chain.rightGradient, value.field("rightGradient"), chain.right);
      }
      chains.push_back(chain);
    }
  }
  return chains;
}
