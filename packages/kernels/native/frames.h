// Twin: src/fft.ts.
#pragma once

#include "fft.h"
#include "helpers.h"

constexpr int LARGEST_FFT_ORDER = 24;

// Each thread keeps the tables of the sizes that it has used.
template <int Width> const RealFft<Width>& fftOfSize(Index size) {
  struct Cache {
    const RealFft<Width>* byOrder[LARGEST_FFT_ORDER + 1] = {};
    ~Cache() {
      for (const auto* fft : byOrder) delete fft;
    }
  };
  static thread_local Cache cache;
  const RealFft<Width>*& fft = cache.byOrder[__builtin_ctzll(size)];
  if (!fft) fft = new RealFft<Width>(size);
  return *fft;
}

inline void requireFftShape(Index size, Index realBins, Index imaginaryBins) {
  require(size >= 4 && size <= 1 << LARGEST_FFT_ORDER && (size & (size - 1)) == 0,
          "An FFT's size must be a power of two from 4 to 2^24.");
  require(realBins == size / 2 + 1 && imaginaryBins == realBins, "An FFT of n samples has n/2 + 1 bins.");
}

// Calls use(fft) with the widest FFT that the size can fill.
template <class Use> void withFft(Index size, Index realBins, Index imaginaryBins, Use use) {
  requireFftShape(size, realBins, imaginaryBins);
  if (size >= RealFft<LANES>::SMALLEST_SIZE) use(fftOfSize<LANES>(size));
  else if (size >= RealFft<4>::SMALLEST_SIZE) use(fftOfSize<4>(size));
  else use(fftOfSize<1>(size));
}

KERNEL(realFft) {
  const Array<float> real = arguments[0].floats(), imaginary = arguments[1].floats(), samples = arguments[2].floats();
  withFft(samples.length, real.length, imaginary.length,
          [&](const auto& fft) { fft.forward({real.data, imaginary.data}, samples.data, nullptr); });
  return 0;
}

KERNEL(inverseRealFft) {
  const Array<float> samples = arguments[0].floats(), real = arguments[1].floats(), imaginary = arguments[2].floats();
  withFft(samples.length, real.length, imaginary.length,
          [&](const auto& fft) { fft.inverse(samples.data, {real.data, imaginary.data}, nullptr, nullptr); });
  return 0;
}

// Where a frame lies in the signal. Of its own samples, [first, end) are inside.
struct FramePlace {
  Index start, first, end;
  bool isWhole;

  FramePlace(Index frame, Index hop, Index size, Index sampleCount)
      : start(frame * hop - size / 2),
        first(greater(0, -start)),
        end(lesser(size, sampleCount - start)),
        isWhole(first == 0 && end == size) {}
};

KERNEL(transformFrames) {
  const ComplexMatrix out = arguments[0].complexMatrix();
  const Array<float> samples = arguments[1].floats(), window = arguments[2].floats();
  const Index hop = arguments[3].count(), firstFrame = arguments[4].count(), size = window.length;
  requireFftShape(size, out.real.rows, out.imaginary.rows);
  const auto transform = [&](const auto& fft, Index first, Index end) {
    const Scratch padded(size);
    for (Index frame = first; frame < end; frame++) {
      const FramePlace place(firstFrame + frame, hop, size, samples.length);
      if (!place.isWhole) {
        memset(padded.data, 0, size * sizeof(float));
        for (Index at = place.first; at < place.end; at++) padded.data[at] = samples.data[place.start + at];
      }
      const Split bins{out.real.column(frame), out.imaginary.column(frame)};
      fft.forward(bins, place.isWhole ? samples.data + place.start : padded.data, window.data);
    }
  };
  shareOut(out.real.columns, 1, 64 * double(size * out.real.columns), [&](Index first, Index end) {
    withFft(size, out.real.rows, out.imaginary.rows, [&](const auto& fft) { transform(fft, first, end); });
  });
  return 0;
}

KERNEL(overlapAddFrames) {
  const Array<float> samples = arguments[0].floats(), window = arguments[2].floats();
  const ComplexMatrix spectrum = arguments[1].complexMatrix();
  const Index hop = arguments[3].count(), firstFrame = arguments[5].count(), size = window.length;
  const Matrix mask = arguments[4].isPresent() ? arguments[4].matrixLike(spectrum.real) : Matrix{};
  withFft(size, spectrum.real.rows, spectrum.imaginary.rows, [&](const auto& fft) {
    const Scratch padded(size);
    for (Index frame = 0; frame < spectrum.real.columns; frame++) {
      const FramePlace place(firstFrame + frame, hop, size, samples.length);
      const Split bins{spectrum.real.column(frame), spectrum.imaginary.column(frame)};
      const float* gains = mask.data ? mask.column(frame) : nullptr;
      if (place.isWhole) {
        fft.inverse(samples.data + place.start, bins, gains, window.data);
        continue;
      }
      fft.inverse(padded.data, bins, gains, nullptr);
      for (Index at = place.first; at < place.end; at++)
        samples.data[place.start + at] += window.data[at] * padded.data[at];
    }
  });
  return 0;
}
