// Twin: src/band-solver.ts.
#pragma once

#include "binding.h"

// A[r][c] is row(r)[c], for c from firstColumn(r) to r.
struct SymmetricBand {
  double* data;
  Index width, size;

  double* row(Index index) const { return data + (index + 1) * (width - 1); }
  Index firstColumn(Index index) const { return greater(0, index - width + 1); }
};

inline SymmetricBand readSymmetricBand(Value values, Value widthValue) {
  const Array<double> array = values.doubles();
  const Index width = widthValue.count();
  require(width > 0 && array.length % width == 0, "A band must hold whole rows.");
  return {array.data, width, array.length / width};
}

// Column by column, so that the subtractions of a step do not wait for each other.
KERNEL(factorBand) {
  const SymmetricBand band = readSymmetricBand(arguments[0], arguments[1]);
  std::vector<double> least(band.size), below(lesser(band.width, band.size));
  for (Index row = 0; row < band.size; row++) least[row] = 1e-12 * band.row(row)[row];
  for (Index pivot = 0; pivot < band.size; pivot++) {
    double& diagonal = band.row(pivot)[pivot];
    const double scale = diagonal = diagonal > least[pivot] ? 1 / std::sqrt(diagonal) : 0;
    for (Index away = 1; away < lesser(band.width, band.size - pivot); away++) {
      double* entries = band.row(pivot + away) + pivot;
      const double factor = below[away] = entries[0] *= scale;
      for (Index column = 1; column <= away; column++) entries[column] -= factor * below[column];
    }
  }
  return 0;
}

KERNEL(solveBand) {
  const Array<double> array = arguments[0].doubles();
  const SymmetricBand band = readSymmetricBand(arguments[1], arguments[2]);
  require(array.length == band.size, "Each row of a band needs a value.");
  double* values = array.data;
  for (Index row = 0; row < band.size; row++) {
    const double* factors = band.row(row);
    double sum = values[row];
    for (Index column = band.firstColumn(row); column < row; column++) sum -= factors[column] * values[column];
    values[row] = sum * factors[row];
  }
  for (Index row = band.size - 1; row >= 0; row--) {
    const double* factors = band.row(row);
    const double value = values[row] *= factors[row];
    for (Index column = row - 1; column >= band.firstColumn(row); column--) values[column] -= factors[column] * value;
  }
  return 0;
}
