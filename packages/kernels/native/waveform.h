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
    fetchAhead(samples.data + whole);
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
    fetchAhead(samples.data + wholes[0]);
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
    fetchAhead(out.data + first), fetchAhead(positions.data + first), fetchAhead(positions.data + first + DOUBLE_LANES);
    if (count == LANES && (filterMany(first) || interpolateMany(first))) return;
    for (Index index = first; index < first + count; index++) out.data[index] = interpolateOne(index);
  });
  return 0;
}

// One column of a blur. `sources` holds the middle column, then the two at each distance. With a Reach, they and their
// weights stay in registers.
template <int Reach>
void blurColumn(float* out, Index rows, const float* const* sources, const std::vector<float>& weights, float rowWeight, float gain) {
  const Index reach = Reach > 0 ? Reach : weights.size();
  const float* heldSources[2 * Reach + 1];
  float heldWeights[Reach + 1];
  repeat<2 * Reach + 1>(0, EACH(at) { heldSources[at] = sources[at]; });
  repeat<Reach>(0, EACH(at) { heldWeights[at] = weights[at]; });
  const float* const* const columns = Reach > 0 ? heldSources : sources;
  const float* const shares = Reach > 0 ? heldWeights : weights.data();
  const auto mixedAt = [&](Index row, Index count) __attribute__((always_inline)) {
    // The other columns have been read for the last one.
    fetchAhead(columns[2 * reach] + row);
    Vector sum = load(columns[0] + row, count);
    repeat<Reach>(reach, EACH(at) { sum += shares[at] * (load(columns[2 * at + 1] + row, count) + load(columns[2 * at + 2] + row, count)); });
    return sum;
  };
  Vector mixed = mixedAt(0, rows), earlier = splat(mixed[0]);
  const auto put = [&](Index row, Index count, Vector below) __attribute__((always_inline)) {
    storeStreaming(out + row, gain * (mixed + rowWeight * (shuffle<Shifted<LANES - 1>>(earlier, mixed) + below)), count);
  };
  Index row = 0;
  for (; row + LANES < rows; row += LANES) {
    const Vector later = mixedAt(row + LANES, rows - row - LANES);
    put(row, LANES, shuffle<Shifted<1>>(mixed, later));
    earlier = mixed, mixed = later;
  }
  put(row, rows - row, firstLanes(rows - row - 1) ? shuffle<Shifted<1>>(mixed, mixed) : mixed);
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
  const auto blur = reach == 1 ? blurColumn<1> : reach == 2 ? blurColumn<2> : blurColumn<0>;
  std::vector<const float*> sources(2 * reach + 1);
  for (Index column = 0; column < out.columns; column++) {
    sources[0] = in.column(firstColumn + column);
    for (Index away = 1; away <= reach; away++) {
      sources[2 * away - 1] = in.column(greater(0, firstColumn + column - away));
      sources[2 * away] = in.column(lesser(in.columns - 1, firstColumn + column + away));
    }
    blur(out.column(column), out.rows, sources.data(), weights, rowWeight, gain);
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
      const auto of = [&](const Matrix& matrix) __attribute__((always_inline)) { return loadStreaming(matrix.column(column) + row, count); };
      const Vector weight = isWeighted ? of(weights) : splat(1);
      const Vector x = weight * of(a.real), y = weight * of(a.imaginary), u = of(b.real), v = sign * of(b.imaginary);
      const Vector real = x * u - y * v, imaginary = y * u + x * v;
      storeStreaming(out.real.column(column) + row, accumulate ? of(out.real) + real : real, count);
      storeStreaming(out.imaginary.column(column) + row, accumulate ? of(out.imaginary) + imaginary : imaginary, count);
    });
  return 0;
}

// One frame of a recording, or of the common signal.
struct SignalColumn {
  float *real, *imaginary, *deviation;
};

// With a Count, all that a vector of bins needs stays in registers.
template <int Count>
void expectColumn(SignalColumn common, Index rows, const std::vector<SignalColumn>& given, float ownDoubt, float commonDoubt) {
  SignalColumn held[Count + 1];
  repeat<Count>(0, EACH(at) { held[at] = given[at]; });
  const SignalColumn* const heard = Count > 0 ? held : given.data();
  const Index heardCount = given.size();
  forEachVector(rows, [&](Index row, Index count) __attribute__((always_inline)) {
    const auto weightOf = [&](const float* deviations) __attribute__((always_inline)) {
      const Vector deviation = loadStreaming(deviations + row, count);
      return reciprocal(deviation * deviation + 1e-20f);
    };
    Vector precision = {}, real = {}, imaginary = {};
    repeat<Count>(heardCount, EACH(at) {
      const Vector weight = weightOf(heard[at].deviation);
      precision += weight;
      real += weight * loadStreaming(heard[at].real + row, count);
      imaginary += weight * loadStreaming(heard[at].imaginary + row, count);
    });
    const Vector variance = reciprocal(precision + weightOf(common.deviation));
    real *= variance;
    imaginary *= variance;
    repeat<Count>(heardCount, EACH(at) {
      const Vector x = load(heard[at].real + row, count) - real, y = load(heard[at].imaginary + row, count) - imaginary;
      store(heard[at].deviation + row, finiteRoot(x * x + y * y + ownDoubt * variance), count);
    });
    storeStreaming(common.real + row, real, count);
    storeStreaming(common.imaginary + row, imaginary, count);
    store(common.deviation + row, finiteRoot(real * real + imaginary * imaginary + commonDoubt * variance), count);
  });
}

KERNEL(expectCommon) {
  const ComplexMatrix common = arguments[0].complexMatrix();
  const auto alike = [&](Value value) { return value.matrixLike(common.real); };
  const auto heard = arguments[1].list([&](Value value) { return value.complexLike(common.real); });
  const std::vector<Matrix> deviations = arguments[2].list(alike);
  const size_t last = heard.size();
  require(deviations.size() == last + 1, "Each recording needs a deviation, and so does the common signal.");
  const float ownDoubt = arguments[3].number(), commonDoubt = arguments[4].number();
  const auto expect = last == 2 ? expectColumn<2> : expectColumn<0>;
  std::vector<SignalColumn> columns(last);
  for (Index column = 0; column < common.real.columns; column++) {
    for (size_t at = 0; at < last; at++)
      columns[at] = {heard[at].real.column(column), heard[at].imaginary.column(column), deviations[at].column(column)};
    const SignalColumn out{common.real.column(column), common.imaginary.column(column), deviations[last].column(column)};
    expect(out, common.real.rows, columns, ownDoubt, commonDoubt);
  }
  return 0;
}
