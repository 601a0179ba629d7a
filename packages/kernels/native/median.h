// Twin: src/median.ts. Vectors run down a column.
#pragma once

#include "helpers.h"
#include "median-network.h"

// The row that stands for one outside the matrix: … b a | a b c | c b …
inline Index reflect(Index row, Index rows) {
  const Index folded = (row % (2 * rows) + 2 * rows) % (2 * rows);
  return folded < rows ? folded : 2 * rows - 1 - folded;
}

// Whether the values are first, first + step, first + 2·step …
inline bool isLine(const int32_t* values, Index count, Index first, Index step) {
  for (Index index = 0; index < count; index++)
    if (values[index] != first + index * step) return false;
  return true;
}

class NeighbourMedian {
 public:
  NeighbourMedian(const Matrix& out, const Matrix& input, const int32_t* shifts, const int32_t* columns, Index count)
      : out(out), input(input), shifts(shifts), columns(columns), count(count), rows(out.rows),
        lineRoom(roundUp(lesser(rows, LONGEST_RUN), PLACES * LANES) + roundUp(count + PLACES, PLACES * LANES)),
        copies((count + PLACES) * PIECE), lines(2 * lineRoom), median(lesser(rows, LONGEST_RUN), count) {
    memset(copies.data, 0, (count + PLACES) * PIECE * sizeof(float));
    for (Index index = 0; index < count; index++) reach = greater(reach, std::abs(Index(shifts[index])));
  }

  void run(Index firstColumn, Index endColumn) {
    const bool canSlide = count % 2 == 1 && count >= 2 * PLACES - 1;
    const bool isUpright = canSlide && isLine(shifts, count, shifts[0], 1);
    for (Index column = firstColumn, done; column < endColumn; column += done) {
      const int32_t* others = columns + column * count;
      done = canSlide && column + PLACES <= endColumn && slidesAcross(column) ? PLACES : 1;
      if (isUpright && exists(others[0]) && isLine(others, count, others[0], 0)) slideDown(column, others[0]);
      else gather(column, done);
    }
  }

 private:
  // Most rows are read where they lie. Those near the ends are copied first, in pieces of at most this many.
  static constexpr Index PIECE = 4 * LANES, LONGEST_RUN = 4096;
  const Matrix out, input;
  const int32_t *const shifts, *const columns;
  const Index count, rows, lineRoom;
  const Scratch copies, lines;
  MedianOfRuns median;
  std::vector<const float*> runs;
  Index reach = 0;

  bool exists(Index column) const { return column >= 0 && column < input.columns; }

  bool slidesAcross(Index column) const {
    const Index first = columns[column * count];
    if (reach > 0 || !exists(first) || !exists(first + count + PLACES - 2)) return false;
    for (Index place = 0; place < PLACES; place++)
      if (!isLine(columns + (column + place) * count, count, first + place, 1)) return false;
    return true;
  }

  // One column with any neighbours, or PLACES columns whose window slides across.
  void gather(Index column, Index places) {
    const Index innerStart = lesser(rows, roundUp(reach, LANES));
    const Index innerEnd = innerStart + greater(0, rows - reach - innerStart) / LANES * LANES;
    const int32_t* others = columns + column * count;
    for (Index first = 0, length; first < rows; first += length) {
      const bool isInner = first >= innerStart && first < innerEnd;
      length = isInner ? lesser(LONGEST_RUN, innerEnd - first)
                       : lesser(PIECE, (first < innerStart ? innerStart : rows) - first);
      runs.clear();
      for (Index index = 0; index < count + places - 1; index++)
        if (places > 1) addRun(others[0] + index, first, length);
        else if (exists(others[index])) addRun(others[index], first + shifts[index], length);
      const auto to = [&](Index place) { return out.column(column + place) + first; };
      if (places > 1) median.sliding({to(0), to(1), to(2), to(3)}, length, runs);
      else if (runs.empty()) memmove(to(0), input.column(column) + first, length * sizeof(float));
      else median.single(to(0), length, runs);
    }
  }

  void addRun(Index column, Index start, Index length) {
    if (start >= 0 && start + roundUp(length, LANES) <= rows) return runs.push_back(input.column(column) + start);
    float* copy = copies.data + runs.size() * PIECE;
    copyReflected(copy, column, start, length);
    runs.push_back(copy);
  }

  void copyReflected(float* to, Index column, Index start, Index length) const {
    const float* from = input.column(column);
    const Index inStart = lesser(length, greater(0, -start)), inEnd = greater(inStart, lesser(length, rows - start));
    for (Index at = 0; at < inStart; at++) to[at] = from[reflect(start + at, rows)];
    if (inEnd > inStart) memcpy(to + inStart, from + start + inStart, (inEnd - inStart) * sizeof(float));
    for (Index at = inEnd; at < length; at++) to[at] = from[reflect(start + at, rows)];
  }

  // Rows are dealt into four hands, so that the four places of a window fall in the same lane.
  void slideDown(Index column, Index other) {
    float *line = lines.data, *hands = lines.data + lineRoom;
    const Index handRoom = lineRoom / PLACES;
    for (Index first = 0; first < rows; first += LONGEST_RUN) {
      const Index length = lesser(LONGEST_RUN, rows - first), handLength = roundUp(length, PLACES * LANES) / PLACES;
      copyReflected(line, other, first + shifts[0], lineRoom);
      deal(hands, line, handRoom);
      runs.clear();
      for (Index index = 0; index < count + PLACES - 1; index++)
        runs.push_back(hands + index % PLACES * handRoom + index / PLACES);
      median.sliding({line, line + handLength, line + 2 * handLength, line + 3 * handLength}, handLength, runs);
      collect(hands, line, handLength);
      memcpy(out.column(column) + first, hands, length * sizeof(float));
    }
  }

  template <template <int> class Pattern> static INLINE void shufflePair(Vector& a, Vector& b) {
    const Vector first = shuffle<Pattern<0>>(a, b);
    b = shuffle<Pattern<1>>(a, b);
    a = first;
  }

  // hands[hand·handLength + i] = line[4i + hand]
  static void deal(float* hands, const float* line, Index handLength) {
    for (Index at = 0; at < handLength; at += LANES) {
      Vector four[PLACES];
      UNROLL for (int index = 0; index < PLACES; index++) four[index] = load(line + PLACES * at + index * LANES);
      shufflePair<EveryOther>(four[0], four[1]), shufflePair<EveryOther>(four[2], four[3]);
      shufflePair<EveryOther>(four[0], four[2]), shufflePair<EveryOther>(four[1], four[3]);
      UNROLL for (int hand = 0; hand < PLACES; hand++) store(hands + hand * handLength + at, four[hand]);
    }
  }

  // The inverse of deal.
  static void collect(float* line, const float* hands, Index handLength) {
    for (Index at = 0; at < handLength; at += LANES) {
      Vector four[PLACES];
      UNROLL for (int hand = 0; hand < PLACES; hand++) four[hand] = load(hands + hand * handLength + at);
      shufflePair<Interleaved>(four[0], four[2]), shufflePair<Interleaved>(four[1], four[3]);
      shufflePair<Interleaved>(four[0], four[1]), shufflePair<Interleaved>(four[2], four[3]);
      UNROLL for (int index = 0; index < PLACES; index++) store(line + PLACES * at + index * LANES, four[index]);
    }
  }
};

KERNEL(medianOverNeighbours) {
  constexpr Index MOST_NEIGHBOURS = 4096;
  const Matrix out = arguments[0].matrix(), input = arguments[1].matrixLike(out);
  const Array<int32_t> shifts = arguments[2].field("rowShifts").integers();
  const Array<int32_t> columns = arguments[2].field("columns").integers();
  const Index count = shifts.length;
  require(count >= 1 && count <= MOST_NEIGHBOURS && columns.length == count * out.columns,
          "A median takes 1 to 4096 neighbours, with a column for each.");
  if (out.rows == 0) return 0;
  shareOut(out.columns, PLACES, 4 * double(out.rows * out.columns) * double(count), [&](Index first, Index end) {
    NeighbourMedian(out, input, shifts.data, columns.data, count).run(first, end);
  });
  return 0;
}
