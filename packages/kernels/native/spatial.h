// Twin: src/spatial.ts.
#pragma once

#include "gaussian.h"

struct Statistics {
  std::vector<double> inverseRanks;
  std::vector<Matrix> posteriorPowers;
  double* costs;
  std::vector<double*> residualSums, powerSums, pairSums;
};

template <int Size> void expectSources(const Mixture& mixture, Index firstBin, Index endBin, const Statistics& wanted) {
  const Index sources = mixture.sources, area = mixture.channels * mixture.channels;
  // A group's sums: Σ xᴴ·P·x, the product of the determinants (two vectors), then these.
  const Index residualsAt = 3, powersAt = residualsAt + wanted.residualSums.size() * area;
  const Index pairsAt = powersAt + wanted.powerSums.size(), sumCount = pairsAt + wanted.pairSums.size() * area;
  const bool withPosterior = !wanted.posteriorPowers.empty(), withCosts = wanted.costs;
  const Run run(mixture);
  Doubles* const powers = run.powers;
  const Scratch residualRoom(RUN_FRAMES * area * LANES);
  Doubles* const residuals = reinterpret_cast<Doubles*>(residualRoom.data);

  // The frames of a run are solved in a short loop of their own, so that the CPU overlaps their divisions.
  const auto solveRun = [&](const BinGroup group, Index firstFrame, Index frameCount, Index layerCount) __attribute__((always_inline)) {
    Doubles quadratic = group.sums[0];
    LogProduct determinant{firstFrame == 0 ? Doubles{} + 1 : group.sums[1], (Longs)group.sums[2]};
    for (Index slot = 0; slot < frameCount; slot++) {
      CellRegisters<Size> registers;
      const Cell<Size> cell(mixture, group, run, slot, registers);
      const Hermitian<Size> residual = cell.matrix;
      cell.invert(*group.noise, [&](Doubles pivot) {
        if (withCosts) determinant.multiplyBy(pivot);
      });
      const auto whiten = EACH(layer) {
        cell.whiten(layer);
        repeat<Size>(residual.size(), EACH(row) { quadratic += cell.whitened[row].dot(cell.observed[row]); });
      };
      // M takes the place of −P, so every layer is whitened first.
      for (Index layer = 1; layer < layerCount; layer++) whiten(layer), cell.keepWhitened(layer);
      whiten(0);
      residual.addOuterProduct(cell.whitened);
      for (Index layer = 1; layer < layerCount; layer++) cell.observe(layer), residual.addOuterProduct(cell.observed);
      repeat<Size * Size>(cell.area(), EACH(at) { residuals[at * RUN_FRAMES + slot] = residual.entries[at]; });
    }
    group.sums[0] = quadratic, group.sums[1] = determinant.mantissa, group.sums[2] = (Doubles)determinant.exponent;
  };

  const auto storePosterior = [&](const BinGroup group, Index source, Index firstFrame, Index frameCount) __attribute__((always_inline)) {
    const Index size = Size > 0 ? Size : mixture.channels;
    const Hermitian<Size> covariance{group.covariances + source * size * size, size};
    // tr(Rⱼ·M), in which each part of an entry off the diagonal counts twice.
    Doubles traces[RUN_FRAMES] = {};
    repeat<Size>(size, EACH(row) {
      repeat<Size>(size, EACH(column) {
        const Doubles entry = covariance.at(row, column), gain = row == column ? entry : entry + entry;
        repeat<RUN_FRAMES>(0, EACH(slot) { traces[slot] += gain * residuals[(row * size + column) * RUN_FRAMES + slot]; });
      });
    });
    const Matrix to = wanted.posteriorPowers[source].block(group.bin, firstFrame, group.count, frameCount);
    const Doubles inverseRank = Doubles{} + wanted.inverseRanks[source], least = Doubles{} + 1e-6;
    repeat<RUN_FRAMES>(0, EACH(slot) {
      const Doubles power = powers[source * RUN_FRAMES + slot], ratio = 1 + power * inverseRank * traces[slot];
      if (slot < frameCount) storeDoubles(to.column(slot), power * (least > ratio ? least : ratio), group.count);
    });
  };

  const auto visit = [&](const BinGroup group, Index firstFrame, Index frameCount) __attribute__((always_inline)) {
    if (frameCount < RUN_FRAMES) memset(residuals, 0, RUN_FRAMES * area * sizeof(Doubles));
    const Index layerCount = mixture.layerCountAt(group.bin);
    run.read(group, firstFrame, frameCount, layerCount);
    if (layerCount == 1) solveRun(group, firstFrame, frameCount, 1);
    else solveRun(group, firstFrame, frameCount, layerCount);
    for (Index source = 0; withPosterior && source < sources; source++) storePosterior(group, source, firstFrame, frameCount);

    // Of few channels, the residuals stay in registers for all the sums.
    constexpr int HELD_COUNT = Size <= 2 ? Size * Size * RUN_FRAMES : 0;
    Doubles held[HELD_COUNT + 1];
    repeat<HELD_COUNT>(0, EACH(at) { held[at] = residuals[at]; });
    const Doubles* const terms = HELD_COUNT > 0 ? held : residuals;
    const Index entries = Size > 0 ? Size * Size : area;
    const auto addResiduals = [&](Doubles* sums, auto gainAt) __attribute__((always_inline)) {
      Doubles gains[RUN_FRAMES];
      repeat<RUN_FRAMES>(0, EACH(slot) { gains[slot] = gainAt(slot); });
      repeat<Size * Size>(entries, EACH(at) {
        Doubles sum = sums[at];
        repeat<RUN_FRAMES>(0, EACH(slot) { sum += gains[slot] * terms[at * RUN_FRAMES + slot]; });
        sums[at] = sum;
      });
    };
    for (Index source = 0, pair = 0; source < sources; source++) {
      const Doubles* const own = powers + source * RUN_FRAMES;
      if (powersAt > residualsAt) addResiduals(group.sums + residualsAt + source * entries, EACH(slot) { return own[slot]; });
      if (pairsAt > powersAt) repeat<RUN_FRAMES>(0, EACH(slot) { group.sums[powersAt + source] += own[slot]; });
      for (Index other = 0; sumCount > pairsAt && other <= source; other++, pair++)
        addResiduals(group.sums + pairsAt + pair * entries, EACH(slot) { return own[slot] * powers[other * RUN_FRAMES + slot]; });
    }
  };

  forEachGroup(mixture, firstBin, endBin, sumCount, visit, [&](const BinGroup& group) {
    const LogProduct determinant{group.sums[1], (Longs)group.sums[2]};
    for (int lane = 0; withCosts && lane < group.count; lane++)
      wanted.costs[group.bin + lane] = mixture.frames > 0 ? group.sums[0][lane] + determinant.logarithm(lane) : 0;
    const Doubles* sum = group.sums + residualsAt;
    for (const auto* list : {&wanted.residualSums, &wanted.powerSums, &wanted.pairSums})
      for (double* planes : *list)
        for (Index run = 0; run < (list == &wanted.powerSums ? 1 : area); run++)
          memcpy(planes + run * mixture.bins + group.bin, sum++, group.count * sizeof(double));
  });
}

struct Image {
  std::vector<ComplexMatrix> spectra;
  std::vector<Index> sources;
};

// What all sources share of one channel of a cell. With y = P·x, source j has vⱼ·(Rⱼ(c, c)·own + Σ Rⱼ(c, k)·y(k)) + even,
// where k runs over the other channels. Its share of the noise is in `own`, or in `even` where no source has any power.
struct FilteredChannel {
  ComplexDoubles whitened, own, even;
};

template <int Size> void wienerImages(const Mixture& mixture, Index firstBin, Index endBin, const std::vector<Image>& images) {
  const Index size = Size > 0 ? Size : mixture.channels;
  const Run run(mixture);
  const Scratch room(RUN_FRAMES * size * sizeof(FilteredChannel) / sizeof(float));
  FilteredChannel* const filtered = reinterpret_cast<FilteredChannel*>(room.data);
  const Doubles evenShare = Doubles{} + 1.0 / double(mixture.sources);

  // As in the E-step, a short loop of its own lets the CPU overlap the divisions.
  const auto solveRun = [&](const BinGroup group) __attribute__((always_inline)) {
    const Doubles noise = *group.noise;
    for (Index slot = 0; slot < RUN_FRAMES; slot++) {
      CellRegisters<Size> registers;
      const Cell<Size> cell(mixture, group, run, slot, registers);
      FilteredChannel* const channels = filtered + slot * size;
      repeat<Size>(size, EACH(channel) {
        const Doubles total = cell.matrix.at(channel, channel);
        channels[channel].own.real = total > 0 ? 1 + noise / total : Doubles{};
        channels[channel].even.real = total > 0 ? Doubles{} : noise * evenShare;
      });
      cell.invert(noise, [](Doubles) {});
      cell.whiten(0);
      repeat<Size>(size, EACH(channel) {
        const ComplexDoubles whitened = cell.whitened[channel];
        channels[channel] = {whitened, whitened.times(channels[channel].own.real), whitened.times(channels[channel].even.real)};
      });
    }
  };

  const auto storeChannel = [&](const BinGroup group, const Image& image, Index channel, Index firstFrame, Index frameCount) __attribute__((always_inline)) {
    ComplexDoubles sums[RUN_FRAMES] = {};
    for (const Index source : image.sources) {
      const Hermitian<Size> covariance{group.covariances + source * size * size, size};
      repeat<RUN_FRAMES>(0, EACH(slot) {
        const FilteredChannel* const channels = filtered + slot * size;
        ComplexDoubles product = channels[channel].own.times(covariance.at(channel, channel));
        repeat<Size>(size, EACH(other) {
          if (other != channel) product = product + covariance.get(channel, other) * channels[other].whitened;
        });
        sums[slot] = sums[slot] + channels[channel].even + product.times(run.powers[source * RUN_FRAMES + slot]);
      });
    }
    const Matrix real = image.spectra[channel].real.block(group.bin, firstFrame, group.count, frameCount);
    const Matrix imaginary = image.spectra[channel].imaginary.block(group.bin, firstFrame, group.count, frameCount);
    repeat<RUN_FRAMES>(0, EACH(slot) {
      if (slot >= frameCount) return;
      storeDoubles(real.column(slot), sums[slot].real, group.count);
      storeDoubles(imaginary.column(slot), sums[slot].imaginary, group.count);
    });
    // The CPU cannot follow so many streams by itself: without this, four images can take twice as long.
    if (group.bin % LINE_FLOATS == 0)
      repeat<RUN_FRAMES>(0, EACH(slot) { fetchAhead(real.column(slot), 256), fetchAhead(imaginary.column(slot), 256); });
  };

  const auto visit = [&](const BinGroup group, Index firstFrame, Index frameCount) __attribute__((always_inline)) {
    run.read(group, firstFrame, frameCount);
    solveRun(group);
    for (const Image& image : images)
      repeat<Size>(size, EACH(channel) {
        if (channel < Index(image.spectra.size())) storeChannel(group, image, channel, firstFrame, frameCount);
      });
  };
  forEachGroup(mixture, firstBin, endBin, 0, visit, [](const BinGroup&) {});
}

KERNEL(expectSources) {
  Mixture mixture(arguments[0]);
  if (const Value layers = arguments[0].field("layers"); layers.isPresent()) mixture.addLayers(layers);
  const Value value = arguments[1], posterior = value.field("posteriorPowers"), costs = value.field("costs");
  const Index sources = mixture.sources, planes = mixture.channels * mixture.channels * mixture.bins;
  Statistics wanted;
  if (posterior.isPresent()) {
    wanted.inverseRanks = value.field("ranks").list([](const Value& rank) { return 1 / rank.number(); });
    wanted.posteriorPowers = posterior.list([&](const Value& item) { return item.matrixLike(mixture.powers[0]); });
    require(Index(wanted.inverseRanks.size()) == sources && Index(wanted.posteriorPowers.size()) == sources,
            "Each source needs a rank and a posterior power.");
  }
  wanted.costs = costs.isPresent() ? readPlanes(costs, mixture.bins) : nullptr;
  wanted.residualSums = readPlanesList(value.field("residualSums"), sources, planes);
  wanted.powerSums = readPlanesList(value.field("powerSums"), sources, mixture.bins);
  wanted.pairSums = readPlanesList(value.field("pairSums"), sources * (sources + 1) / 2, planes);
  const Index size = mixture.channels;
  const auto expect = size == 1   ? expectSources<1>
                      : size == 2 ? expectSources<2>
                      : size == 4 ? expectSources<4>
                                  : expectSources<0>;
  shareBins(mixture, [&](Index first, Index end) { expect(mixture, first, end, wanted); });
  return 0;
}

KERNEL(wienerImages) {
  const Mixture mixture(arguments[2]);
  auto images = arguments[0].list([&](const Value& image) { return Image{readSpectra(image, mixture.powers[0]), {}}; });
  for (const Image& image : images) require(Index(image.spectra.size()) <= mixture.channels, "An image has too many channels.");
  const auto imageOfSource = arguments[1].list([](const Value& index) { return index.number() == -1 ? -1 : index.count(); });
  require(Index(imageOfSource.size()) == mixture.sources, "Each source needs the index of an image.");
  for (Index source = 0; source < mixture.sources; source++) {
    require(imageOfSource[source] < Index(images.size()), "A source names an image that does not exist.");
    if (imageOfSource[source] >= 0) images[imageOfSource[source]].sources.push_back(source);
  }
  const Index size = mixture.channels;
  const auto filter = size == 1 ? wienerImages<1> : size == 2 ? wienerImages<2> : wienerImages<0>;
  shareBins(mixture, [&](Index first, Index end) { filter(mixture, first, end, images); });
  return 0;
}
