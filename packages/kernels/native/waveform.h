// Twins: src/waveform.ts.
#pragma once

#include "binding.h"
#include "doubles.h"

// Whether each of a vector of positions lies from least + lane to less than `width` beyond that.
INLINE bool keepsPhase(const double* positions, double least, double width) {
  Doubles lanes;
  UNROLL for (int lane = 0; lane < DOUBLE_LANES; lane++) lanes[lane] = lane;
  Longs isOutside = {};
  UNROLL for (int half = 0; half < LANES; half += DOUBLE_LANES) {
    Doubles beyond;
    memcpy(&beyond, positions + half, sizeof beyond);
    beyond -= lanes + (least + half);
    isOutside |= ~((beyond >= 0) & (beyond < width));
  }
  return sumOfLanes(__builtin_convertvector((Integers)isOutside, Vector)) == 0;
}

// Neighbouring results that share their taps, as they mostly do at the speed of 1. No lanes have to be summed.
INLINE Vector filtered(const float* samples, const float* taps, Index tapCount) {
  Vector sums[4] = {};
  Index tap = 0;
  for (; tap + 4 <= tapCount; tap += 4)
    UNROLL for (int part = 0; part < 4; part++) sums[part] += taps[tap + part] * load(samples + tap + part);
  for (; tap < tapCount; tap++) sums[0] += taps[tap] * load(samples + tap);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

KERNEL(interpolate) {
  const Array<float> out = arguments[0].floats(), samples = arguments[1].floats();
  const Array<double> positions = arguments[2].doubles();
  const Matrix table = arguments[3].matrix();
  require(positions.length == out.length && table.rows > 0 && table.columns > 0, "Each sample needs a position and taps.");
  const Index taps = table.rows;
  const double rounding = 0.5 / table.columns;
  const auto interpolateOne = [&](Index index) {
    const double position = positions.data[index] + rounding;
    if (!(position > -taps && position < samples.length + taps)) return 0.f;
    const Index whole = Index(position + taps) - taps, first = whole - taps / 2 + 1;
    const Index phase = greater(0, lesser(table.columns - 1, Index((position - whole) * table.columns)));
    const Index from = greater(0, -first), to = lesser(taps, samples.length - first);
    Vector sum = {};
    forEachVector(to - from, [&](Index at, Index count) __attribute__((always_inline)) {
      sum += load(table.column(phase) + from + at, count) * load(samples.data + first + from + at, count);
    });
    return sumOfLanes(sum);
  };
  const auto filterMany = [&](Index index) __attribute__((always_inline)) {
    // At other speeds the two ends tell at once.
    if (!(std::fabs(positions.data[index + LANES - 1] - positions.data[index] - (LANES - 1)) < rounding)) return false;
    const double position = positions.data[index] + rounding;
    if (!(position >= taps && position < samples.length - taps - LANES)) return false;
    const Index whole = Index(position), phase = Index((position - whole) * table.columns);
    if (phase >= table.columns || !keepsPhase(positions.data + index, whole + (phase - 0.5) / table.columns, 2 * rounding)) return false;
    store(out.data + index, filtered(samples.data + whole - taps / 2 + 1, table.column(phase), taps));
    return true;
  };
  // A vector of results at a time, where all their taps lie inside the signal.
  const auto interpolateMany = [&](Index index) __attribute__((always_inline)) {
    typedef int32_t Wholes __attribute__((vector_size(4 * DOUBLE_LANES)));
    int32_t wholes[LANES], phases[LANES];
    const double end = lesser(samples.length - taps, INT32_MAX);
    for (int half = 0; half < LANES; half += DOUBLE_LANES) {
      Doubles position;
      memcpy(&position, positions.data + index + half, sizeof position);
      position += rounding;
      const Longs isInside = (position >= double(taps)) & (position < end);
      int64_t areAllInside = -1;
      UNROLL for (int lane = 0; lane < DOUBLE_LANES; lane++) areAllInside &= isInside[lane];
      if (!areAllInside) return false;
      const Wholes whole = __builtin_convertvector(position, Wholes);
      const Doubles fraction = position - __builtin_convertvector(whole, Doubles);
      const Wholes phase = __builtin_convertvector(fraction * double(table.columns), Wholes);
      memcpy(wholes + half, &whole, sizeof whole), memcpy(phases + half, &phase, sizeof phase);
    }
    Vector sums[LANES] = {};
    forEachVector(taps, [&](Index at, Index count) __attribute__((always_inline)) {
      const float *weights = table.data + at, *values = samples.data - taps / 2 + 1 + at;
      UNROLL for (int lane = 0; lane < LANES; lane++)
        sums[lane] += load(weights + phases[lane] * table.stride, count) * load(values + wholes[lane], count);
    });
    store(out.data + index, sumsOfLanes(sums));
    return true;
  };
  forEachVector(out.length, [&](Index first, Index count) __attribute__((always_inline)) {
    if (count == LANES && (filterMany(first) || interpolateMany(first))) return;
    for (Index index = first; index < first + count; index++) out.data[index] = interpolateOne(index);
  });
  return 0;
}

KERNEL(blurEntries) {
  const Matrix out = arguments[0].matrix(), in = arguments[1].matrix();
  const float rowWeight = arguments[2].number();
  const std::vector<float> weights = arguments[3].list([](Value value) { return float(value.number()); });
  const Index firstColumn = arguments[4].count(), reach = weights.size();
  require(in.rows == out.rows && firstColumn + out.columns <= in.columns, "A blur's output leaves its input.");
  if (out.rows == 0) return 0;
  float total = 1;
  for (const float weight : weights) total += 2 * weight;
  const float gain = 1 / (total * (1 + 2 * rowWeight));
  const Scratch padded(LINE_FLOATS + out.rows + 1);
  float* mixed = padded.data + LINE_FLOATS;
  for (Index column = 0; column < out.columns; column++) {
    const float* sums = in.column(firstColumn + column);
    if (reach == 0) std::memcpy(mixed, sums, out.rows * sizeof(float));
    for (Index away = 1; away <= reach; away++, sums = mixed) {
      const float* before = in.column(greater(0, firstColumn + column - away));
      const float* after = in.column(lesser(in.columns - 1, firstColumn + column + away));
      const float weight = weights[away - 1];
      forEachVector(out.rows, [&](Index row, Index count) __attribute__((always_inline)) {
        store(mixed + row, load(sums + row, count) + weight * (load(before + row, count) + load(after + row, count)), count);
      });
    }
    mixed[-1] = mixed[0];
    mixed[out.rows] = mixed[out.rows - 1];
    forEachVector(out.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const Vector beside = load(mixed + row - 1, count) + load(mixed + row + 1, count);
      store(out.column(column) + row, gain * (load(mixed + row, count) + rowWeight * beside), count);
    });
  }
  return 0;
}

// Each row waits for the last, so a vector holds one row of many columns.
KERNEL(carryDownColumns) {
  const Matrix matrix = arguments[0].matrix();
  const Array<float> shares = arguments[1].floats();
  require(shares.length == matrix.rows, "Each row needs a share.");
  for (Index column = 0; column < matrix.columns; column += LANES) {
    const Index columns = matrix.columns - column;
    Vector carried = {};
    forEachVector(matrix.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      Vector square[LANES];
      UNROLL for (int lane = 0; lane < LANES; lane++)
        square[lane] = lane < columns ? load(matrix.column(column + lane) + row, count) : Vector{};
      transpose(square);
      UNROLL for (int lane = 0; lane < LANES; lane++) if (lane < count) {
        const float share = shares.data[row + lane];
        square[lane] = carried = share * carried + (1 - share) * square[lane];
      }
      transpose(square);
      UNROLL for (int lane = 0; lane < LANES; lane++)
        if (lane < columns) store(matrix.column(column + lane) + row, square[lane], count);
    });
  }
  return 0;
}

KERNEL(multiplyComplex) {
  const ComplexMatrix out = arguments[0].complexMatrix();
  const ComplexMatrix a = arguments[1].complexLike(out.real), b = arguments[2].complexLike(out.real);
  const float sign = arguments[3].flag() ? -1 : 1;
  const bool accumulate = arguments[4].flag(), isWeighted = arguments[5].isPresent();
  const Matrix weights = isWeighted ? arguments[5].matrixLike(out.real) : out.real;
  for (Index column = 0; column < out.real.columns; column++)
    forEachVector(out.real.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const auto of = [&](const Matrix& matrix) __attribute__((always_inline)) { return load(matrix.column(column) + row, count); };
      const Vector weight = isWeighted ? of(weights) : splat(1);
      const Vector x = weight * of(a.real), y = weight * of(a.imaginary), u = of(b.real), v = sign * of(b.imaginary);
      const Vector real = x * u - y * v, imaginary = y * u + x * v;
      store(out.real.column(column) + row, accumulate ? of(out.real) + real : real, count);
      store(out.imaginary.column(column) + row, accumulate ? of(out.imaginary) + imaginary : imaginary, count);
    });
  return 0;
}

KERNEL(expectCommon) {
  const ComplexMatrix common = arguments[0].complexMatrix();
  const auto alike = [&](Value value) { return value.matrixLike(common.real); };
  const auto heard = arguments[1].list([&](Value value) { return value.complexLike(common.real); });
  const std::vector<Matrix> deviations = arguments[2].list(alike);
  const size_t last = heard.size();
  require(deviations.size() == last + 1, "Each recording needs a deviation, and so does the common signal.");
  const float ownDoubt = arguments[3].number(), commonDoubt = arguments[4].number();
  for (Index column = 0; column < common.real.columns; column++)
    forEachVector(common.real.rows, [&](Index row, Index count) __attribute__((always_inline)) {
      const auto of = [&](const Matrix& matrix) __attribute__((always_inline)) { return load(matrix.column(column) + row, count); };
      Vector precision = {}, real = {}, imaginary = {};
      for (size_t index = 0; index <= last; index++) {
        const Vector deviation = of(deviations[index]), weight = reciprocal(deviation * deviation + 1e-20f);
        precision += weight;
        if (index == last) break;
        real += weight * of(heard[index].real);
        imaginary += weight * of(heard[index].imaginary);
      }
      const Vector variance = reciprocal(precision);
      real *= variance;
      imaginary *= variance;
      store(common.real.column(column) + row, real, count);
      store(common.imaginary.column(column) + row, imaginary, count);
      for (size_t index = 0; index < last; index++) {
        const Vector x = of(heard[index].real) - real, y = of(heard[index].imaginary) - imaginary;
        store(deviations[index].column(column) + row, squareRoot(x * x + y * y + ownDoubt * variance), count);
      }
      const Vector power = real * real + imaginary * imaginary + commonDoubt * variance;
      store(deviations[last].column(column) + row, squareRoot(power), count);
    });
  return 0;
}
