// The local Gaussian model of src/spatial.ts, solved for a group of neighbouring bins at a time.
#pragma once

#include "helpers.h"
#include "hermitian.h"

inline double* readPlanes(const Value& value, Index length) {
  const Array<double> array = value.doubles();
  require(array.length == length, "An array of the spatial model does not have the length that its bins need.");
  return array.data;
}

// Arrays of `length` values, or none if the list is absent.
inline std::vector<double*> readPlanesList(const Value& value, Index count, Index length) {
  if (!value.isPresent()) return {};
  const auto list = value.list([&](const Value& item) { return readPlanes(item, length); });
  require(Index(list.size()) == count, "A list of the spatial model does not have one array for each source or pair.");
  return list;
}

inline std::vector<ComplexMatrix> readSpectra(const Value& value, const Matrix& shape) {
  return value.list([&](const Value& item) {
    const ComplexMatrix spectrum = item.complexMatrix();
    require(spectrum.real.hasShapeOf(shape), "The spectra and the powers must have one shape.");
    return spectrum;
  });
}

// x at the bins from `firstBin` on.
struct Layer {
  Index firstBin;
  std::vector<ComplexMatrix> spectra;
};

struct Mixture {
  std::vector<Matrix> powers;
  // The first has every bin.
  std::vector<Layer> layers;
  std::vector<double*> covariances;
  const double* noise;
  double floor;
  Index bins, frames, channels, sources;

  explicit Mixture(const Value& value) {
    powers = value.field("powers").list([](const Value& item) { return item.matrix(); });
    require(!powers.empty(), "The spatial model needs a source.");
    for (const Matrix& power : powers) require(power.hasShapeOf(powers[0]), "The powers must have one shape.");
    layers = {{0, readSpectra(value.field("spectra"), powers[0])}};
    bins = powers[0].rows, frames = powers[0].columns, channels = layers[0].spectra.size(), sources = powers.size();
    require(channels > 0 && channels <= 1024 && sources <= 1024,
            "The spatial model takes 1 to 1024 channels and sources.");
    covariances = readPlanesList(value.field("covariances"), sources, channels * channels * bins);
    requireType(!covariances.empty(), "Expected an array.");
    noise = readPlanes(value.field("noise"), bins);
    floor = value.field("floor").number();
  }

  void addLayers(const Value& value) {
    const auto lists = value.list([](const Value& layer) { return layer.list([](const Value& item) { return item.complexMatrix(); }); });
    require(lists.size() < 1024, "The spatial model takes up to 1024 layers.");
    for (const std::vector<ComplexMatrix>& spectra : lists) {
      require(Index(spectra.size()) == channels, "A layer does not have one spectrum for each channel.");
      const Index firstBin = bins - spectra[0].real.rows;
      require(firstBin >= layers.back().firstBin && firstBin % LINE_FLOATS == 0,
              "A layer must start at a multiple of 16 bins, and no earlier than the one before it.");
      for (const ComplexMatrix& spectrum : spectra)
        require(spectrum.real.hasShape(bins - firstBin, frames), "The spectra of a layer must have one shape, with every frame.");
      layers.push_back({firstBin, spectra});
    }
  }

  INLINE Index layerCountAt(Index bin) const {
    Index count = 1;
    while (count < Index(layers.size()) && layers[count].firstBin <= bin) count++;
    return count;
  }
};

// DOUBLE_LANES bins, of which `count` exist, with their noise, covariances and sums side by side in memory.
struct BinGroup {
  Index bin, count;
  Doubles *noise, *covariances, *sums;
};

// A group's sums are fetched once for this many frames.
constexpr int RUN_FRAMES = 4;

// Bins are solved apart from each other. Calls visit(firstBin, endBin) for ranges of whole groups.
template <class Visit> void shareBins(const Mixture& mixture, Visit visit) {
  const double cells = double(mixture.bins * mixture.frames), area = double(mixture.channels * mixture.channels);
  // Few parts, since long runs of bins stream best from memory.
  shareOut(mixture.bins, LINE_FLOATS, 16 * cells * area * double(mixture.sources), visit, 1);
}

// Calls visit(group, firstFrame, frameCount) for every run of frames of every group in a range of bins, with `sumCount`
// sums that start at zero, then finish(group).
template <class Visit, class Finish>
void forEachGroup(const Mixture& mixture, Index firstBin, Index endBin, Index sumCount, Visit visit, Finish finish) {
  const Index area = mixture.channels * mixture.channels, length = 1 + mixture.sources * area + sumCount;
  // As many groups at a time as the second-level cache holds, since long runs of bins stream best from memory.
  const Index groupCount = roundUp(endBin - firstBin, DOUBLE_LANES) / DOUBLE_LANES;
  constexpr Index CACHED_BYTES = (LANES == 16 ? 384 : 192) * 1024;
  const Index batch = lesser(groupCount, greater(1, CACHED_BYTES / Index(length * sizeof(Doubles))));
  const Scratch scratch(batch * length * LANES);
  for (Index first = 0; first < groupCount; first += batch) {
    const Index count = lesser(batch, groupCount - first);
    const auto groupAt = [&](Index index) {
      Doubles* state = reinterpret_cast<Doubles*>(scratch.data) + index * length;
      const Index bin = firstBin + (first + index) * DOUBLE_LANES;
      return BinGroup{bin, lesser(DOUBLE_LANES, mixture.bins - bin), state, state + 1, state + length - sumCount};
    };
    memset(scratch.data, 0, count * length * sizeof(Doubles));
    for (Index index = 0; index < count; index++) {
      const BinGroup group = groupAt(index);
      const size_t bytes = group.count * sizeof(double);
      *group.noise += 1;
      memcpy(group.noise, mixture.noise + group.bin, bytes);
      for (Index run = 0; run < mixture.sources * area; run++)
        memcpy(group.covariances + run, mixture.covariances[run / area] + run % area * mixture.bins + group.bin, bytes);
    }
    for (Index frame = 0; frame < mixture.frames; frame += RUN_FRAMES)
      for (Index index = 0; index < count; index++)
        visit(groupAt(index), frame, lesser(RUN_FRAMES, mixture.frames - frame));
    for (Index index = 0; index < count; index++) finish(groupAt(index));
  }
}

// A run of frames of a group, in double precision. Each array has RUN_FRAMES slots for each source, or for each channel
// of each layer, and the slots past a short run hold zeros.
class Run {
 public:
  // vⱼ and x, and room for what a Cell cannot keep in registers.
  Doubles *powers, *real, *imaginary, *cellRoom;

  explicit Run(const Mixture& mixture)
      : mixture(mixture),
        spectrumCount(mixture.channels * Index(mixture.layers.size())),
        scratch(LANES * (RUN_FRAMES * (mixture.sources + 2 * spectrumCount) + mixture.channels * (mixture.channels + 4))) {
    powers = reinterpret_cast<Doubles*>(scratch.data);
    real = powers + RUN_FRAMES * mixture.sources;
    imaginary = real + RUN_FRAMES * spectrumCount;
    cellRoom = imaginary + RUN_FRAMES * spectrumCount;
  }

  INLINE void read(const BinGroup& group, Index firstFrame, Index frameCount, Index layerCount = 1) const {
    const auto readAll = [&](Index bins, Index frames) __attribute__((always_inline)) {
      const bool startsLine = group.bin % LINE_FLOATS == 0;
      const auto readOne = [&](Doubles* to, const Matrix& matrix, Index row, auto adjust) __attribute__((always_inline)) {
        const Index stride = matrix.stride;
        const float* from = matrix.column(firstFrame) + row;
        repeat<RUN_FRAMES>(0, EACH(slot) { to[slot] = slot < frames ? adjust(loadDoubles(from + slot * stride, bins)) : Doubles{}; });
        if (startsLine) repeat<RUN_FRAMES>(0, EACH(slot) { __builtin_prefetch(from + (RUN_FRAMES + slot) * stride, 0, 2); });
      };
      const auto withFloor = [floor = Doubles{} + mixture.floor](Doubles power) { return power + floor; };
      const auto asItIs = [](Doubles value) { return value; };
      for (Index source = 0, sources = mixture.sources; source < sources; source++)
        readOne(powers + source * RUN_FRAMES, mixture.powers[source], group.bin, withFloor);
      for (Index layer = 0, at = 0; layer < layerCount; layer++) {
        const Index row = group.bin - mixture.layers[layer].firstBin;
        for (const ComplexMatrix& spectrum : mixture.layers[layer].spectra) {
          readOne(real + at, spectrum.real, row, asItIs);
          readOne(imaginary + at, spectrum.imaginary, row, asItIs);
          at += RUN_FRAMES;
        }
      }
    };
    if (group.count == DOUBLE_LANES && frameCount == RUN_FRAMES) readAll(DOUBLE_LANES, RUN_FRAMES);
    else readAll(group.count, frameCount);
  }

 private:
  const Mixture& mixture;
  const Index spectrumCount;
  const Scratch scratch;
};

// Where a Cell keeps its matrix and vectors: with a Size in these, which become registers, and with 0 in its run's room.
template <int Size> struct CellRegisters {
  Doubles entries[Size > 0 ? Size * Size : 1];
  ComplexDoubles vectors[Size > 0 ? 2 * Size : 1];
};

// One frame of a group.
template <int Size> struct Cell {
  // Σ or −P, x, and P·x.
  Hermitian<Size> matrix;
  ComplexDoubles *observed, *whitened;
  // Its slot of the run's first channel.
  Doubles *real, *imaginary;

  // Makes Σ.
  INLINE Cell(const Mixture& mixture, const BinGroup& group, const Run& run, Index slot, CellRegisters<Size>& own)
      : matrix{Size > 0 ? own.entries : run.cellRoom, mixture.channels},
        observed(Size > 0 ? own.vectors : reinterpret_cast<ComplexDoubles*>(matrix.entries + area())),
        whitened(observed + matrix.size()),
        real(run.real + slot),
        imaginary(run.imaginary + slot) {
    repeat<Size * Size>(area(), EACH(at) { matrix.entries[at] = run.powers[slot] * group.covariances[at]; });
    for (Index source = 1, sources = mixture.sources; source < sources; source++) {
      const Doubles power = run.powers[source * RUN_FRAMES + slot];
      repeat<Size * Size>(area(), EACH(at) { matrix.entries[at] += power * group.covariances[source * area() + at]; });
    }
  }

  INLINE Index area() const { return matrix.size() * matrix.size(); }

  // Adds the noise to Σ, and turns it into −P.
  template <class OnPivot> INLINE void invert(Doubles noise, OnPivot onPivot) const {
    repeat<Size>(matrix.size(), EACH(channel) { matrix.at(channel, channel) += noise; });
    matrix.sweep(noise, onPivot);
  }

  INLINE void observe(Index layer) const {
    repeat<Size>(matrix.size(), EACH(channel) { observed[channel] = {real[placeOf(layer, channel)], imaginary[placeOf(layer, channel)]}; });
  }

  // Puts P·x in the place of a layer's x.
  INLINE void keepWhitened(Index layer) const {
    repeat<Size>(matrix.size(), EACH(channel) {
      real[placeOf(layer, channel)] = whitened[channel].real, imaginary[placeOf(layer, channel)] = whitened[channel].imaginary;
    });
  }

  INLINE void whiten(Index layer) const {
    observe(layer);
    repeat<Size>(matrix.size(), EACH(row) {
      const ComplexDoubles product = matrix.rowTimes(row, observed);
      whitened[row] = {-product.real, -product.imaginary};
    });
  }

 private:
  INLINE Index placeOf(Index layer, Index channel) const { return (layer * matrix.size() + channel) * RUN_FRAMES; }
};
