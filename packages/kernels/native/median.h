// Twin: src/median.ts. Vectors run down a column, and a sorting network finds the median in every lane at once.
#pragma once

#include "binding.h"

// Calls exchange(low, high) for each comparator of Batcher's odd-even merge sort.
template <class Exchange> constexpr void sortingNetwork(int size, Exchange exchange) {
  for (int run = 1; run < size; run *= 2)
    for (int gap = run; gap >= 1; gap /= 2)
      for (int first = gap % run; first + gap < size; first += 2 * gap)
        for (int low = first; low < first + gap && low + gap < size; low++)
          if (low / (2 * run) == (low + gap) / (2 * run)) exchange(low, low + gap);
}

struct Comparator {
  int low, high;
};

INLINE void order(Vector& low, Vector& high) {
  const Vector least = minimum(low, high);
  high = maximum(low, high);
  low = least;
}

// Up to this many values are ordered by a network that is unrolled, and so works mostly in registers.
constexpr int LARGEST_UNROLLED = 40;

template <int Size> struct Network {
  Comparator comparators[8 * LARGEST_UNROLLED] = {};
  int count = 0;

  constexpr Network() {
    sortingNetwork(Size, [this](int low, int high) { comparators[count++] = {low, high}; });
  }
};
template <int Size> constexpr Network<Size> NETWORK;

// The compiler drops the comparators that the two middle values do not depend on.
template <int Size, int... Step>
INLINE void sortInRegisters(Vector (&values)[Size], std::integer_sequence<int, Step...>) {
  // A list, since Clang limits the length of a fold expression.
  [[maybe_unused]] const int steps[] = {
      (order(values[NETWORK<Size>.comparators[Step].low], values[NETWORK<Size>.comparators[Step].high]), 0)...};
}

// Finds the medians of one column, whose neighbours are runs of values that can be read up to a whole number of
// vectors.
class ColumnMedian {
 public:
  ColumnMedian(Index mostRows, Index mostRuns)
      : padded(roundUp(mostRows, LANES)), room(mostRuns * LANES), infinities(2 * padded) {
    for (Index at = 0; at < 2 * padded; at++) infinities.data[at] = at < padded ? -INFINITY : INFINITY;
  }

  void operator()(float* out, Index rows, std::vector<const float*>& runs) {
    const Index count = runs.size();
    if (count > LARGEST_UNROLLED) return inMemory(out, rows, runs);
    // Infinities of both signs in turn fill the network and leave the median in its middle.
    const Index size = count <= 4 ? 4 : roundUp(count, 8);
    for (Index index = 0; index < size - count; index++) runs.push_back(infinities.data + index % 2 * padded);
    const auto find = size == 4    ? inRegisters<4>
                      : size == 8  ? inRegisters<8>
                      : size == 16 ? inRegisters<16>
                      : size == 24 ? inRegisters<24>
                      : size == 32 ? inRegisters<32>
                                   : inRegisters<40>;
    find(out, runs.data(), rows, count % 2 == 1);
  }

 private:
  const Index padded;
  const Scratch room, infinities;
  std::vector<std::vector<Comparator>> networks;

  template <int Size> static void inRegisters(float* out, const float* const* runs, Index rows, bool isOdd) {
    for (Index row = 0; row < rows; row += LANES) {
      Vector values[Size];
      UNROLL for (int index = 0; index < Size; index++) values[index] = load(runs[index] + row);
      sortInRegisters(values, std::make_integer_sequence<int, NETWORK<Size>.count>());
      store(out + row, isOdd ? values[Size / 2] : 0.5f * (values[Size / 2 - 1] + values[Size / 2]), rows - row);
    }
  }

  void inMemory(float* out, Index rows, const std::vector<const float*>& runs) {
    const Index count = runs.size();
    const std::vector<Comparator>& network = networkFor(count);
    Vector* values = reinterpret_cast<Vector*>(room.data);
    for (Index row = 0; row < rows; row += LANES) {
      for (Index index = 0; index < count; index++) values[index] = load(runs[index] + row);
      for (const Comparator comparator : network) order(values[comparator.low], values[comparator.high]);
      store(out + row, count % 2 ? values[count / 2] : 0.5f * (values[count / 2 - 1] + values[count / 2]), rows - row);
    }
  }

  // Only the comparators that the middle values depend on, found by walking the network backwards.
  const std::vector<Comparator>& networkFor(Index count) {
    if (Index(networks.size()) <= count) networks.resize(count + 1);
    std::vector<Comparator>& network = networks[count];
    if (!network.empty()) return network;
    sortingNetwork(int(count), [&](int low, int high) { network.push_back({low, high}); });
    std::vector<char> matters(count);
    matters[count / 2] = matters[(count - 1) / 2] = true;
    auto kept = network.end();
    for (auto step = network.end(); step != network.begin();) {
      const Comparator comparator = *--step;
      if (!matters[comparator.low] && !matters[comparator.high]) continue;
      matters[comparator.low] = matters[comparator.high] = true;
      *--kept = comparator;
    }
    network.erase(network.begin(), kept);
    return network;
  }
};

// The row that stands for one outside the matrix: … b a | a b c | c b …
inline Index reflect(Index row, Index rows) {
  const Index folded = (row % (2 * rows) + 2 * rows) % (2 * rows);
  return folded < rows ? folded : 2 * rows - 1 - folded;
}

KERNEL(medianOverNeighbours) {
  constexpr Index MOST_NEIGHBOURS = 4096;
  const Matrix out = arguments[0].matrix(), input = arguments[1].matrixLike(out);
  const Array<int32_t> shifts = arguments[2].field("rowShifts").integers();
  const Array<int32_t> columns = arguments[2].field("columns").integers();
  const Index count = shifts.length, rows = out.rows;
  require(count >= 1 && count <= MOST_NEIGHBOURS && columns.length == count * out.columns,
          "A median takes 1 to 4096 neighbours, with a column for each.");
  if (rows == 0) return 0;
  Index reach = 0;
  for (Index index = 0; index < count; index++) reach = greater(reach, std::abs(Index(shifts.data[index])));

  // Most rows are read where they lie. Those near the ends are copied first, in pieces of at most this many.
  constexpr Index PIECE = 4 * LANES, LONGEST_RUN = 4096;
  const Index innerStart = lesser(rows, roundUp(reach, LANES));
  const Index innerEnd = innerStart + greater(0, rows - reach - innerStart) / LANES * LANES;
  const Scratch copies(count * PIECE);
  memset(copies.data, 0, count * PIECE * sizeof(float));
  ColumnMedian median(lesser(rows, LONGEST_RUN), count);
  std::vector<const float*> runs;
  for (Index column = 0; column < out.columns; column++)
    for (Index first = 0, length; first < rows; first += length) {
      const bool isInner = first >= innerStart && first < innerEnd;
      length = isInner ? lesser(LONGEST_RUN, innerEnd - first)
                       : lesser(PIECE, (first < innerStart ? innerStart : rows) - first);
      runs.clear();
      for (Index index = 0; index < count; index++) {
        const Index other = columns.data[column * count + index], start = first + shifts.data[index];
        if (other < 0 || other >= input.columns) continue;
        const float* from = input.column(other);
        const bool isInside = start >= 0 && start + roundUp(length, LANES) <= rows;
        float* copy = copies.data + index * PIECE;
        for (Index at = 0, row = start; !isInside && at < length; at++, row++)
          copy[at] = from[row >= 0 && row < rows ? row : reflect(row, rows)];
        runs.push_back(isInside ? from + start : copy);
      }
      if (runs.empty()) memmove(out.column(column) + first, input.column(column) + first, length * sizeof(float));
      else median(out.column(column) + first, length, runs);
    }
  return 0;
}
