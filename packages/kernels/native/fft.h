// The FFT of real signals. n samples are taken as n/2 complex ones, and those as a table with a column in each lane:
// the columns are transformed together, then turned, transposed and transformed again (the four-step FFT).
#pragma once

#include "complex.h"
#include "matrix.h"

// Complex values in two arrays.
struct Split {
  float *real, *imaginary;

  template <int Width> INLINE Complex<Floats<Width>> get(Index at) const {
    return {load<Width>(real + at), load<Width>(imaginary + at)};
  }
  template <class V> INLINE void set(Index at, const Complex<V>& value) const {
    store(real + at, value.real);
    store(imaginary + at, value.imaginary);
  }
  INLINE Complex<float> scalar(Index at) const { return {real[at], imaginary[at]}; }
  // With the parts exchanged, the forward transform computes the inverse one.
  Split exchanged() const { return {imaginary, real}; }
};

// out[k] = e^(−2πi·(start + k·step)), for k below count.
inline void fillTurns(const Split& out, Index at, Index count, double start, double step) {
  const auto turn = [](double turns) { return Complex<double>{cos(2 * M_PI * turns), -sin(2 * M_PI * turns)}; };
  const Complex<double> factor = turn(step);
  Complex<double> value = turn(start);
  for (Index index = 0; index < count; index++, value = value * factor) {
    out.real[at + index] = float(value.real);
    out.imaginary[at + index] = float(value.imaginary);
  }
}

// Arrays that are fetched into the cache a little at a time, while a transform computes. They need not exist.
struct Lookahead {
  const float* arrays[3] = {};
  Index length = 0, done = 0;

  INLINE void fetch() {
    if (done >= length) return;
    UNROLL for (const float* array : arrays) __builtin_prefetch(array + done, 0, 2);
    done += LINE_FLOATS;
  }
};

template <int Width> class RealFft {
  using V = Floats<Width>;
  using Value = Complex<V>;

 public:
  static constexpr Index SMALLEST_SIZE = 2 * Width * Width;

  explicit RealFft(Index size)
      : half(size / 2), height(half / Width), memory(7 * half + 2 * height + 10 * PADDING + 2 * Width) {
    float* next = memory.data;
    const auto take = [&](Index length, Index padding) {
      next += 2 * (length + padding);
      return Split{next - 2 * (length + padding), next - (length + padding)};
    };
    work[0] = take(half, PADDING);
    work[1] = take(half, PADDING);
    tableTurns = take(half, PADDING);
    mirrorTurns = take(half / 2, 0);
    columnTurns = take(height, 0);
    rowTurns = take(Width, 0);
    for (Index row = 0; row < height; row++) fillTurns(tableTurns, row * Width, Width, 0, double(row) / half);
    fillTurns(mirrorTurns, 0, half / 2, 0.25, 1.0 / size);
    fillTurns(columnTurns, 0, height, 0, 1.0 / height);
    fillTurns(rowTurns, 0, Width, 0, 1.0 / Width);
  }

  // bins = FFT(samples ⊙ window). The window may be null.
  void forward(const Split bins, const float* samples, const float* window) const {
    const Split packed = work[0];
    for (Index at = 0, end = half; at < end; at += Width) {
      V first = load<Width>(samples + 2 * at), second = load<Width>(samples + 2 * at + Width);
      if (window) first *= load<Width>(window + 2 * at), second *= load<Width>(window + 2 * at + Width);
      packed.set(at, Value{shuffle<EveryOther<0>>(first, second), shuffle<EveryOther<1>>(first, second)});
    }
    // The bins are written next, and the caller's next frame usually follows this one.
    const Split result = transform(work[0], work[1], {{bins.real, bins.imaginary, samples + 2 * half}, half});
    result.real[half] = result.real[0];
    result.imaginary[half] = result.imaginary[0];
    untangle<false>(bins, result, 0.5f);
    bins.imaginary[0] = bins.imaginary[half] = 0;
  }

  // samples = inverse FFT(bins ⊙ mask), or with a window, samples += window ⊙ that. The mask may be null.
  void inverse(float* samples, const Split bins, const float* mask, const float* window) const {
    const Split masked = work[1];
    forEachVector(half + 1, [&](Index at, Index count) {
      const Vector gain = mask ? load(mask + at, count) : splat(1);
      masked.set(at, Complex<Vector>{gain * load(bins.real + at, count), gain * load(bins.imaginary + at, count)});
    });
    masked.imaginary[0] = masked.imaginary[half] = 0;
    untangle<true>(work[0], masked, 0.5f / half);
    const Lookahead lookahead{{bins.real + half, bins.imaginary + half, samples + half}, half};
    const Split result = transform(work[0].exchanged(), work[1].exchanged(), lookahead).exchanged();
    for (Index at = 0, end = half; at < end; at += Width) {
      const Value value = result.get<Width>(at);
      const V pair[2] = {shuffle<Interleaved<0>>(value.real, value.imaginary),
                         shuffle<Interleaved<1>>(value.real, value.imaginary)};
      UNROLL for (int index = 0; index < 2; index++) {
        const Index to = 2 * at + index * Width;
        store(samples + to, window ? load<Width>(samples + to) + load<Width>(window + to) * pair[index] : pair[index]);
      }
    }
  }

 private:
  // Room for the last bin, and an odd number of cache lines, so that the arrays do not compete for one cache set.
  static constexpr Index PADDING = 48;
  const Index half, height;
  const Scratch memory;
  Split work[2], tableTurns, mirrorTurns, columnTurns, rowTurns;

  // Between the FFT of the packed signal and the bins of the real one. Bins k and n/2 − k are made of each other.
  template <bool Inverse> void untangle(const Split to, const Split from, float gain) const {
    const auto reversed = [](const Value& x) {
      return Value{shuffle<Reversed>(x.real, x.real), shuffle<Reversed>(x.imaginary, x.imaginary)};
    };
    const Split turns = mirrorTurns;
    const Index middle = half / 2;
    for (Index at = 0; at < middle; at += Width) {
      const Index mirror = 2 * middle - at - (Width - 1);
      const Value low = from.get<Width>(at), high = reversed(from.get<Width>(mirror)).conjugate();
      const Value turn = turns.get<Width>(at);
      const Value even = low + high, odd = (low - high) * (Inverse ? turn.conjugate() : turn);
      const Value sum = even + odd, difference = even - odd;
      to.set(at, Value{gain * sum.real, gain * sum.imaginary});
      to.set(mirror, reversed(Value{gain * difference.real, -gain * difference.imaginary}));
    }
    to.real[middle] = 2 * gain * from.real[middle];
    to.imaginary[middle] = -2 * gain * from.imaginary[middle];
  }

  static INLINE void butterfly(Value& a, Value& b, Value& c, Value& d) {
    const Value sum = a + c, difference = a - c, otherSum = b + d, other = b - d;
    const Value turned{other.imaginary, -other.real};
    a = sum + otherSum, b = difference + turned, c = sum - otherSum, d = difference - turned;
  }

  // Stockham's FFT of each column, by radix 4 and at most one step of radix 2. The result ends in `from`.
  INLINE void transformColumns(Split& from, Split& to, Lookahead& lookahead) const {
    const Index quarter = half / 4;
    const Split turns = columnTurns;
    Index length = height, run = Width;
    for (; length >= 4; length /= 4, run *= 4, std::swap(from, to)) {
      const Split in = from, out = to;
      for (Index first = 0; first < quarter; first += run) {
        const Index turn = first / Width;
        const Complex<float> once = turns.scalar(turn), twice = turns.scalar(2 * turn), thrice = turns.scalar(3 * turn);
        for (Index at = first, put = 4 * first; at < first + run; at += Width, put += Width) {
          Value a = in.get<Width>(at), b = in.get<Width>(at + quarter);
          Value c = in.get<Width>(at + 2 * quarter), d = in.get<Width>(at + 3 * quarter);
          lookahead.fetch();
          butterfly(a, b, c, d);
          if (first > 0) b = b * once, c = c * twice, d = d * thrice;
          out.set(put, a), out.set(put + run, b), out.set(put + 2 * run, c), out.set(put + 3 * run, d);
        }
      }
    }
    if (length == 2)
      for (Index at = 0; at < run; at += Width) {
        const Value a = from.get<Width>(at), b = from.get<Width>(at + run);
        from.set(at, a + b), from.set(at + run, a - b);
      }
  }

  // The FFT of `Count` values in registers, which lie `Step` apart in `in`.
  template <int Count, int Step> INLINE void transformRow(Value* out, const Value* in) const {
    if constexpr (Count == 1) {
      out[0] = in[0];
    } else if constexpr (Count == 2) {
      out[0] = in[0] + in[Step], out[1] = in[0] - in[Step];
    } else {
      constexpr int Part = Count / 4;
      UNROLL for (int part = 0; part < 4; part++) transformRow<Part, 4 * Step>(out + part * Part, in + part * Step);
      UNROLL for (int at = 0; at < Part; at++) {
        UNROLL for (int part = 1; part < 4; part++)
          if (at > 0) out[at + part * Part] = out[at + part * Part] * rowTurns.scalar(at * part * Step);
        butterfly(out[at], out[at + Part], out[at + 2 * Part], out[at + 3 * Part]);
      }
    }
  }

  // The complex FFT of `from`. Both arrays are overwritten, and the one that holds the result is returned.
  __attribute__((noinline)) Split transform(Split from, Split to, Lookahead lookahead) const {
    transformColumns(from, to, lookahead);
    const Split turns = tableTurns;
    for (Index row = 0, rows = height; row < rows; row += Width) {
      V real[Width], imaginary[Width];
      UNROLL for (int lane = 0; lane < Width; lane++) {
        const Value value = from.get<Width>((row + lane) * Width) * turns.get<Width>((row + lane) * Width);
        if (lane % 2) lookahead.fetch();
        real[lane] = value.real, imaginary[lane] = value.imaginary;
      }
      transpose(real), transpose(imaginary);
      Value in[Width], out[Width];
      UNROLL for (int lane = 0; lane < Width; lane++) in[lane] = {real[lane], imaginary[lane]};
      transformRow<Width, 1>(out, in);
      UNROLL for (int lane = 0; lane < Width; lane++) to.set(lane * rows + row, out[lane]);
    }
    return to;
  }
};
