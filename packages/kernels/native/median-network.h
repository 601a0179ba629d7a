// Sorting networks that find a median in every lane at once.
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

// The compiler drops the comparators that the four middle values do not depend on.
template <int Size, int... Step>
INLINE void sortInRegisters(Vector (&values)[Size], std::integer_sequence<int, Step...>) {
  // A list, since Clang limits the length of a fold expression.
  [[maybe_unused]] const int steps[] = {
      (order(values[NETWORK<Size>.comparators[Step].low], values[NETWORK<Size>.comparators[Step].high]), 0)...};
}

// A window that slides is taken in this many places at once, and the values that they all hold are ordered only once.
constexpr int PLACES = 4;

// Turns the four middle values of an ordered set into medians, and stores them.
struct Medians {
  float* const* outs;
  // For a sliding window, the three runs before those that were ordered and the three after them. Otherwise null.
  const float* const* before;
  const float* const* after;
  bool isOdd;

  INLINE void write(Index row, Index rowsLeft, const Vector* middle) const {
    if (!before) return store(outs[0] + row, isOdd ? middle[2] : 0.5f * (middle[1] + middle[2]), rowsLeft);
    Vector ends[2 * (PLACES - 1)];
    UNROLL for (int index = 0; index < PLACES - 1; index++) {
      ends[index] = load(before[index] + row);
      ends[PLACES - 1 + index] = load(after[index] + row);
    }
    UNROLL for (int place = 0; place < PLACES; place++) {
      Vector a = ends[place], b = ends[place + 1], c = ends[place + 2];
      order(a, b), order(b, c), order(a, b);
      // The fourth of seven, from an ordered four and an ordered three.
      const Vector low = minimum(maximum(middle[0], c), maximum(middle[1], b));
      store(outs[place] + row, minimum(low, minimum(maximum(middle[2], a), middle[3])), rowsLeft);
    }
  }
};

// Finds medians across runs of values, each of which can be read up to a whole number of vectors.
class MedianOfRuns {
 public:
  MedianOfRuns(Index mostRows, Index mostRuns)
      : padded(roundUp(mostRows, LANES)), room(mostRuns * LANES), infinities(2 * padded) {
    for (Index at = 0; at < 2 * padded; at++) infinities.data[at] = at < padded ? -INFINITY : INFINITY;
  }

  void single(float* out, Index rows, const std::vector<const float*>& runs) {
    find({&out, nullptr, nullptr, runs.size() % 2 == 1}, rows, runs.data(), runs.size());
  }

  // outs[place] is the median of all runs but the first `place` and the last 3 − `place`: an odd number, at least 7.
  void sliding(float* const (&outs)[PLACES], Index rows, const std::vector<const float*>& runs) {
    const Index sharedCount = runs.size() - 2 * (PLACES - 1);
    const float* const* shared = runs.data() + PLACES - 1;
    find({outs, runs.data(), shared + sharedCount, true}, rows, shared, sharedCount);
  }

 private:
  const Index padded;
  const Scratch room, infinities;
  std::vector<std::vector<Comparator>> networks;

  void find(const Medians& medians, Index rows, const float* const* runs, Index count) {
    if (count > LARGEST_UNROLLED) return inMemory(medians, rows, runs, count);
    // Infinities of both signs in turn fill the network and leave the median in its middle.
    const Index size = count <= 4 ? 4 : roundUp(count, 8);
    const float* filled[LARGEST_UNROLLED];
    for (Index index = 0; index < size; index++)
      filled[index] = index < count ? runs[index] : infinities.data + (index - count) % 2 * padded;
    const auto run = size == 4    ? inRegisters<4>
                     : size == 8  ? inRegisters<8>
                     : size == 16 ? inRegisters<16>
                     : size == 24 ? inRegisters<24>
                     : size == 32 ? inRegisters<32>
                                  : inRegisters<40>;
    run(medians, rows, filled);
  }

  template <int Size> static void inRegisters(const Medians& medians, Index rows, const float* const* runs) {
    for (Index row = 0; row < rows; row += LANES) {
      Vector values[Size];
      UNROLL for (int index = 0; index < Size; index++) values[index] = load(runs[index] + row);
      sortInRegisters(values, std::make_integer_sequence<int, NETWORK<Size>.count>());
      medians.write(row, rows - row, values + Size / 2 - 2);
    }
  }

  void inMemory(const Medians& medians, Index rows, const float* const* runs, Index count) {
    const std::vector<Comparator>& network = networkFor(count);
    Vector* values = reinterpret_cast<Vector*>(room.data);
    for (Index row = 0; row < rows; row += LANES) {
      for (Index index = 0; index < count; index++) values[index] = load(runs[index] + row);
      for (const Comparator comparator : network) order(values[comparator.low], values[comparator.high]);
      medians.write(row, rows - row, values + count / 2 - 2);
    }
  }

  // Only the comparators that the middle values depend on, found by walking the network backwards.
  const std::vector<Comparator>& networkFor(Index count) {
    if (Index(networks.size()) <= count) networks.resize(count + 1);
    std::vector<Comparator>& network = networks[count];
    if (!network.empty()) return network;
    sortingNetwork(int(count), [&](int low, int high) { network.push_back({low, high}); });
    std::vector<char> matters(count);
    for (Index index = count / 2 - 2; index < count / 2 + 2; index++) matters[index] = true;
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
