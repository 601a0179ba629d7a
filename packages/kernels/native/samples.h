// Twins: src/samples.ts.
#pragma once

#include "binding.h"
#include "doubles.h"

KERNEL(innerProduct) {
  const Array<float> a = arguments[0].floats(), b = arguments[1].floats();
  require(b.length >= a.length, "The second array is shorter than the first.");
  constexpr int CHAINS = 4;
  Doubles sums[CHAINS] = {};
  const auto add = [&](int chain, Index at, Index count) __attribute__((always_inline)) {
    if (chain % 2 == 0) fetchAhead(a.data + at), fetchAhead(b.data + at);
    sums[chain] += loadDoubles(a.data + at, count) * loadDoubles(b.data + at, count);
  };
  Index at = 0;
  for (; at + CHAINS * DOUBLE_LANES <= a.length; at += CHAINS * DOUBLE_LANES)
    UNROLL for (int chain = 0; chain < CHAINS; chain++) add(chain, at + chain * DOUBLE_LANES, DOUBLE_LANES);
  for (; at < a.length; at += DOUBLE_LANES) add(0, at, lesser(DOUBLE_LANES, a.length - at));
  const Doubles sum = sums[0] + sums[1] + sums[2] + sums[3];
  double total = 0;
  for (int lane = 0; lane < DOUBLE_LANES; lane++) total += sum[lane];
  return total;
}

KERNEL(indexOfPeak) {
  const Array<float> values = arguments[0].floats();
  require(values.length <= INT32_MAX, "The array is too long.");
  Vector heights = {};
  Integers starts = {};
  forEachVector(values.length, [&](Index at, Index count) __attribute__((always_inline)) {
    const Vector height = (Vector)((Integers)loadStreaming(values.data + at, count) & 0x7fffffff);
    starts = height > heights ? Integers{} + int32_t(at) : starts;
    heights = height > heights ? height : heights;
  });
  int best = 0;
  for (int lane = 1; lane < LANES; lane++)
    if (heights[lane] > heights[best] || (heights[lane] == heights[best] && starts[lane] < starts[best])) best = lane;
  return starts[best] + best;
}

KERNEL(widenExtremes) {
  const Array<float> extremes = arguments[0].floats(), samples = arguments[1].floats();
  const Index run = arguments[2].count();
  require(run > 0 && extremes.length == 2 * ((samples.length + run - 1) / run), "Expected two extremes for each run.");
  float* pair = extremes.data;
  for (Index start = 0; start < samples.length; start += run, pair += 2) {
    Vector lowest = splat(pair[0]), highest = splat(pair[1]);
    forEachVector(lesser(run, samples.length - start), [&](Index at, Index count) __attribute__((always_inline)) {
      const Vector values = loadStreaming(samples.data + start + at, count);
      lowest = firstLanes(lesser(count, LANES)) ? minimum(values, lowest) : lowest;
      highest = firstLanes(lesser(count, LANES)) ? maximum(values, highest) : highest;
    });
    for (int lane = 0; lane < LANES; lane++) {
      pair[0] = lowest[lane] < pair[0] ? lowest[lane] : pair[0];
      pair[1] = highest[lane] > pair[1] ? highest[lane] : pair[1];
    }
  }
  return 0;
}

inline std::vector<float*> readChannels(const Value& value, Index interleavedLength) {
  const Index count = value.length();
  require(count > 0, "Expected a channel.");
  return value.list([&](const Value& item) {
    const Array<float> channel = item.floats();
    require(channel.length * count == interleavedLength, "The channels must hold as many samples as the block.");
    return channel.data;
  });
}

KERNEL(deinterleave) {
  const Array<float> block = arguments[1].floats();
  const std::vector<float*> channels = readChannels(arguments[0], block.length);
  const Index stride = channels.size(), length = block.length / stride;
  Index first = 0;
  for (; stride == 2 && first + LANES <= length; first += LANES) {
    const Vector a = load(block.data + 2 * first), b = load(block.data + 2 * first + LANES);
    storeStreaming(channels[0] + first, shuffle<EveryOther<0>>(a, b));
    storeStreaming(channels[1] + first, shuffle<EveryOther<1>>(a, b));
  }
  for (Index channel = 0; channel < stride; channel++)
    for (Index at = first; at < length; at++) channels[channel][at] = block.data[at * stride + channel];
  return 0;
}

KERNEL(interleave) {
  const Array<float> block = arguments[0].floats();
  const std::vector<float*> channels = readChannels(arguments[1], block.length);
  const Index stride = channels.size(), length = block.length / stride;
  Index first = 0;
  for (; stride == 2 && first + LANES <= length; first += LANES) {
    const Vector left = loadStreaming(channels[0] + first), right = loadStreaming(channels[1] + first);
    store(block.data + 2 * first, shuffle<Interleaved<0>>(left, right));
    store(block.data + 2 * first + LANES, shuffle<Interleaved<1>>(left, right));
  }
  for (Index channel = 0; channel < stride; channel++)
    for (Index at = first; at < length; at++) block.data[at * stride + channel] = channels[channel][at];
  return 0;
}

template <int Width> void widenIntegers(const Array<float> samples, const uint8_t* bytes) {
  Index at = 0;
  // Each lane reads four bytes, so the last sample is left to the plain loop.
  for (; at + LANES < samples.length; at += LANES) {
    Integers words;
    UNROLL for (int lane = 0; lane < LANES; lane++) {
      uint32_t word;
      memcpy(&word, bytes + Width * (at + lane), sizeof word);
      words[lane] = int32_t(word << (32 - 8 * Width));
    }
    store(samples.data + at, __builtin_convertvector(words, Vector) * 0x1p-31f);
  }
  for (; at < samples.length; at++) {
    uint32_t word = 0;
    memcpy(&word, bytes + Width * at, Width);
    samples.data[at] = float(int32_t(word << (32 - 8 * Width))) * 0x1p-31f;
  }
}

KERNEL(widenIntegers) {
  const Array<float> samples = arguments[0].floats();
  const Array<uint8_t> bytes = arguments[1].bytes();
  if (bytes.length == 2 * samples.length) widenIntegers<2>(samples, bytes.data);
  else if (bytes.length == 3 * samples.length) widenIntegers<3>(samples, bytes.data);
  else require(false, "Expected two or three bytes for each sample.");
  return 0;
}
