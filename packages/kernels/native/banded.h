// Twin: src/banded.ts.
#pragma once

#include "helpers.h"

struct Banded {
  Index rows, columns;
  const int32_t *firstRows, *offsets;
  float* data;
  bool isDiagonal;
  // Each row has one entry, and each column's run starts where the last one's ends.
  bool isStaircase;
};

inline Banded readBanded(const Value& value) {
  const Index rows = value.field("rows").count(), columns = value.field("columns").count();
  const Array<int32_t> firstRows = value.field("firstRows").integers(), offsets = value.field("offsets").integers();
  const Array<float> data = value.field("data").floats();
  require(firstRows.length >= columns && offsets.length > columns, "A band lacks firstRows or offsets for a column.");
  require(offsets.data[0] >= 0 && offsets.data[columns] <= data.length, "A band's offsets leave its data.");
  bool isStaircase = offsets.data[0] == 0 && offsets.data[columns] == rows;
  for (Index column = 0; column < columns; column++) {
    const Index first = firstRows.data[column], length = Index(offsets.data[column + 1]) - offsets.data[column];
    require(length == 0 || (length > 0 && first >= 0 && first + length <= rows), "A band leaves its matrix.");
    isStaircase = isStaircase && length > 0 && first == offsets.data[column];
  }
  return {rows, columns, firstRows.data, offsets.data, data.data, isStaircase && rows == columns, isStaircase};
}

// out (+)= dense·band, where `dense` is one row without gaps.
inline void multiplyRow(const Matrix out, const float* dense, const Banded band, bool accumulate) {
  for (Index column = 0; column < band.columns; column++) {
    const Index length = band.offsets[column + 1] - band.offsets[column];
    const float *gains = band.data + band.offsets[column], *values = dense + (length > 0 ? band.firstRows[column] : 0);
    float sum = 0;
    if (length <= 4) {
      for (Index step = 0; step < length; step++) sum += values[step] * gains[step];
    } else {
      Vector sums = {};
      forEachVector(length, [&](Index step, Index count) __attribute__((always_inline)) {
        sums += load(values + step, count) * load(gains + step, count);
      });
      sum = sumOfLanes(sums);
    }
    *out.column(column) = accumulate ? *out.column(column) + sum : sum;
  }
}

// out (+)= dense·op(band). Vectors run down the columns of `dense`, so the band may be of any width.
inline void multiplyByBand(const Matrix out, const Matrix dense, const Banded band, bool transposed, bool accumulate) {
  if (!transposed && dense.rows == 1 && dense.stride == 1) return multiplyRow(out, dense.data, band, accumulate);
  if (transposed && !accumulate) clear(out);
  for (Index column = 0; column < band.columns; column++) {
    const float* gains = band.data + band.offsets[column];
    const Index first = band.firstRows[column], length = band.offsets[column + 1] - band.offsets[column];
    if (transposed)
      forEachVector(out.rows, [&](Index row, Index count) {
        const Vector values = load(dense.column(column) + row, count);
        for (Index step = 0; step < length; step++) {
          float* to = out.column(first + step) + row;
          store(to, load(to, count) + values * gains[step], count);
        }
      });
    else
      forEachVector(out.rows, [&](Index row, Index count) {
        Vector even = accumulate ? load(out.column(column) + row, count) : Vector{}, odd = {};
        for (Index step = 0; step < length; step += 2) {
          even += load(dense.column(first + step) + row, count) * gains[step];
          if (step + 1 < length) odd += load(dense.column(first + step + 1) + row, count) * gains[step + 1];
        }
        store(out.column(column) + row, even + odd, count);
      });
  }
}

// band += aᵀ·b.
inline void addInnerProducts(const Banded band, const Matrix a, const Matrix b) {
  for (Index column = 0; column < band.columns; column++)
    for (Index at = band.offsets[column], row = band.firstRows[column]; at < band.offsets[column + 1]; at++, row++) {
      Vector sum = {};
      forEachVector(a.rows, [&](Index step, Index count) {
        sum += load(a.column(row) + step, count) * load(b.column(column) + step, count);
      });
      band.data[at] += sumOfLanes(sum);
    }
}

// out = band·dense, or out += that. A vector of rows needs at most as many rows of `dense`, and they are neighbours.
inline void multiplyStaircase(const Matrix out, const Banded band, const Matrix dense, bool accumulate) {
  const Scratch scratch(roundUp(band.rows, LANES));
  int32_t* const columnOfRow = reinterpret_cast<int32_t*>(scratch.data);
  for (Index row = 0, column = 0; row < roundUp(band.rows, LANES); row++) {
    if (row < band.rows && row == band.offsets[column + 1]) column++;
    columnOfRow[row] = column;
  }
  for (Index column = 0; column < out.columns; column++)
    forEachVector(out.rows, [&](Index row, Index count) {
      const int32_t first = columnOfRow[row];
      Integers lanes;
      memcpy(&lanes, columnOfRow + row, sizeof lanes);
      const Vector values = permute(load(dense.column(column) + first, dense.rows - first), lanes - first);
      float* to = out.column(column) + row;
      storeStreaming(to, (accumulate ? load(to, count) : Vector{}) + load(band.data + row, count) * values, count);
    });
}

// A band on the left is a band on the right of the transposes, which are made this many columns at a time.
constexpr Index TRANSPOSED_COLUMNS = 32;

// out (+)= op(band)·dense.
inline void multiplyByTransposes(const Matrix out, const Banded band, const Matrix dense, bool transposed, bool accumulate) {
  const Scratch scratch(TRANSPOSED_COLUMNS * (dense.rows + out.rows));
  for (Index column = 0; column < out.columns; column += TRANSPOSED_COLUMNS) {
    const Index count = lesser(TRANSPOSED_COLUMNS, out.columns - column);
    const Matrix from{scratch.data, count, dense.rows, TRANSPOSED_COLUMNS};
    const Matrix sums{from.column(dense.rows), count, out.rows, TRANSPOSED_COLUMNS};
    transposeInto(from, dense.block(0, column, dense.rows, count));
    multiplyByBand(sums, from, band, !transposed, false);
    transposeInto(out.block(0, column, out.rows, count), sums, accumulate);
  }
}

KERNEL(multiplyDenseBanded) {
  const Matrix out = arguments[0].matrix(), dense = arguments[1].matrix();
  const Banded band = readBanded(arguments[2]);
  const bool transposed = arguments[3].flag(), accumulate = arguments[4].flag();
  require(dense.hasShape(out.rows, transposed ? band.columns : band.rows) &&
              out.columns == (transposed ? band.rows : band.columns),
          "The shapes of a product do not agree.");
  multiplyByBand(out, dense, band, transposed, accumulate);
  return 0;
}

KERNEL(multiplyBandedDense) {
  const Matrix out = arguments[0].matrix(), dense = arguments[2].matrix();
  const Banded band = readBanded(arguments[1]);
  const bool transposed = arguments[3].flag(), accumulate = arguments[4].flag();
  require(dense.hasShape(transposed ? band.rows : band.columns, out.columns) &&
              out.rows == (transposed ? band.columns : band.rows),
          "The shapes of a product do not agree.");
  const double operations = 8 * double(out.columns) * double(band.offsets[band.columns] + dense.rows + out.rows);
  shareOut(out.columns, TRANSPOSED_COLUMNS, operations, [&](Index first, Index end) {
    const Matrix to = out.block(0, first, out.rows, end - first), from = dense.block(0, first, dense.rows, to.columns);
    if (band.isDiagonal || (band.isStaircase && !transposed)) multiplyStaircase(to, band, from, accumulate);
    else multiplyByTransposes(to, band, from, transposed, accumulate);
  });
  return 0;
}

KERNEL(addProductOnBand) {
  const Banded band = readBanded(arguments[0]);
  const Matrix a = arguments[1].matrix(), b = arguments[2].matrix();
  const bool transposeA = arguments[3].flag();
  require(transposeA ? a.columns == band.rows && b.hasShape(a.rows, band.columns)
                     : a.rows == band.rows && b.hasShape(band.columns, a.columns),
          "The shapes of a product do not agree.");
  if (transposeA) {
    addInnerProducts(band, a, b);
  } else if (band.isDiagonal) {
    for (Index column = 0; column < a.columns; column++)
      forEachVector(a.rows, [&](Index row, Index count) {
        const Vector product = load(a.column(column) + row, count) * load(b.column(column) + row, count);
        store(band.data + row, load(band.data + row, count) + product, count);
      });
  } else {
    const Scratch scratch(TRANSPOSED_COLUMNS * (a.rows + b.rows));
    for (Index column = 0; column < a.columns; column += TRANSPOSED_COLUMNS) {
      const Index count = lesser(TRANSPOSED_COLUMNS, a.columns - column);
      const Matrix left{scratch.data, count, a.rows, TRANSPOSED_COLUMNS};
      const Matrix right{left.column(a.rows), count, b.rows, TRANSPOSED_COLUMNS};
      transposeInto(left, a.block(0, column, a.rows, count));
      transposeInto(right, b.block(0, column, b.rows, count));
      addInnerProducts(band, left, right);
    }
  }
  return 0;
}
