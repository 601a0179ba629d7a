// One vector type for every kernel set. This is the only file that knows the instruction set.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <xmmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define INLINE inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 64")

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
constexpr int LANES = 16, REGISTERS = 32;
#elif defined(__AVX2__)
constexpr int LANES = 8, REGISTERS = 16;
#elif defined(__aarch64__)
constexpr int LANES = 4, REGISTERS = 32;
#else
constexpr int LANES = 4, REGISTERS = 16;
#endif

template <int Width> struct VectorTypes {
  typedef float Floats __attribute__((vector_size(4 * Width)));
  typedef float UnalignedFloats __attribute__((vector_size(4 * Width), aligned(4), may_alias));
  typedef int32_t Integers __attribute__((vector_size(4 * Width)));
};
template <int Width> using Floats = typename VectorTypes<Width>::Floats;
using Vector = Floats<LANES>;
using Integers = VectorTypes<LANES>::Integers;

INLINE Index lesser(Index a, Index b) { return a < b ? a : b; }
INLINE Index greater(Index a, Index b) { return a > b ? a : b; }
INLINE Index roundUp(Index value, Index step) { return (value + step - 1) / step * step; }

INLINE Vector splat(float value) { return value - Vector{}; }

template <int Width = LANES> INLINE Floats<Width> load(const float* from) {
  return *reinterpret_cast<const typename VectorTypes<Width>::UnalignedFloats*>(from);
}

template <class V> INLINE void store(float* to, V value) {
  *reinterpret_cast<typename VectorTypes<sizeof(V) / 4>::UnalignedFloats*>(to) = value;
}

// All bits set in the first `count` lanes.
INLINE Integers firstLanes(Index count) {
  Integers lanes;
  UNROLL for (int lane = 0; lane < LANES; lane++) lanes[lane] = lane;
  return lanes < int32_t(count);
}

// Touches only `count` floats, or a whole vector if there are more. The other lanes are zero.
INLINE Vector load(const float* from, Index count) {
  if (count >= LANES) return load(from);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((1u << count) - 1, from);
#elif defined(__AVX2__)
  return _mm256_maskload_ps(from, (__m256i)firstLanes(count));
#else
  return Vector{count > 0 ? from[0] : 0, count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
#endif
}

INLINE void store(float* to, Vector value, Index count) {
  if (count >= LANES) return store(to, value);
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(to, (1u << count) - 1, value);
#elif defined(__AVX2__)
  _mm256_maskstore_ps(to, (__m256i)firstLanes(count), value);
#else
  UNROLL for (int lane = 0; lane < LANES - 1; lane++) if (lane < count) to[lane] = value[lane];
#endif
}

// The CPU's own prefetcher stops at the end of each page, so a pass through a long array asks for what it needs next.
// That need not exist.
INLINE void fetchAhead(const void* at, Index bytes = 2048) { __builtin_prefetch(static_cast<const char*>(at) + bytes); }

// `load` and `store` for such a pass.
INLINE Vector loadStreaming(const float* from, Index count = LANES) { return fetchAhead(from), load(from, count); }
INLINE void storeStreaming(float* to, Vector value, Index count = LANES) { fetchAhead(to), store(to, value, count); }

// Calls visit(at, count) for each vector of a run. `count` is the constant LANES but for the last, short one.
template <class Visit> INLINE void forEachVector(Index length, Visit visit) {
  Index at = 0;
  for (; at + LANES <= length; at += LANES) visit(at, Index(LANES));
  if (at < length) visit(at, length - at);
}

// A loop that is unrolled where its length is known when compiling. A length of 0 stands for one that is not.
template <int Known, class Visit> INLINE void repeat(Index length, Visit visit) {
  if constexpr (Known > 0) {
    UNROLL for (Index index = 0; index < Known; index++) visit(index);
  } else {
    for (Index index = 0; index < length; index++) visit(index);
  }
}
#define EACH(index) [&](Index index) __attribute__((always_inline))

#if defined(__AVX512F__)
INLINE Vector squareRoot(Vector x) { return _mm512_maskz_sqrt_ps(0xffff, x); }
INLINE Vector minimum(Vector a, Vector b) { return _mm512_maskz_min_ps(0xffff, a, b); }
INLINE Vector maximum(Vector a, Vector b) { return _mm512_maskz_max_ps(0xffff, a, b); }
#elif defined(__AVX2__)
INLINE Vector squareRoot(Vector x) { return _mm256_sqrt_ps(x); }
INLINE Vector minimum(Vector a, Vector b) { return _mm256_min_ps(a, b); }
INLINE Vector maximum(Vector a, Vector b) { return _mm256_max_ps(a, b); }
#elif defined(__SSE2__)
INLINE Vector squareRoot(Vector x) { return _mm_sqrt_ps(x); }
INLINE Vector minimum(Vector a, Vector b) { return _mm_min_ps(a, b); }
INLINE Vector maximum(Vector a, Vector b) { return _mm_max_ps(a, b); }
#elif defined(__aarch64__)
INLINE Vector squareRoot(Vector x) { return vsqrtq_f32(x); }
INLINE Vector minimum(Vector a, Vector b) { return vminq_f32(a, b); }
INLINE Vector maximum(Vector a, Vector b) { return vmaxq_f32(a, b); }
#else
INLINE Vector squareRoot(Vector x) { return Vector{sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])}; }
INLINE Vector minimum(Vector a, Vector b) { return a < b ? a : b; }
INLINE Vector maximum(Vector a, Vector b) { return a > b ? a : b; }
#endif

// 1 / x to 14 bits or more, for x that is finite and not zero.
INLINE Vector roughReciprocal(Vector x) {
#if defined(__AVX512F__)
  return _mm512_maskz_rcp14_ps(0xffff, x);
#else
  return 1 / x;
#endif
}

// The same, to the last place or so.
INLINE Vector reciprocal(Vector x) {
  const Vector guess = roughReciprocal(x);
  return LANES == 16 ? guess + guess * (1 - x * guess) : guess;
}

// √x to the last place or so, for x that is finite. Intel's own instruction takes several times as long.
INLINE Vector finiteRoot(Vector x) {
#if defined(__AVX512F__)
  const Vector inverse = _mm512_maskz_rsqrt14_ps(_mm512_cmpneq_ps_mask(x, Vector{}), x), guess = x * inverse;
  return guess + 0.5f * inverse * (x - guess * guess);
#else
  return squareRoot(x);
#endif
}

// Whether this set multiplies pairs of bfloat16 (pairs.h), at twice the rate of floats.
#if defined(SUNDER_BFLOAT16)
constexpr bool HAS_PAIRS = true;
#else
constexpr bool HAS_PAIRS = false;
#endif

// sum + a·b, where with `Paired` each lane of a and b holds two terms of the sum.
template <bool Paired> INLINE Vector multiplyAdd(Vector sum, Vector a, Vector b) {
  if constexpr (!Paired) return sum + a * b;
#if defined(SUNDER_BFLOAT16)
  // Not the intrinsic, which older compilers lack.
  asm("vdpbf16ps %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
#endif
  return sum;
}

// Each two neighbouring lanes as one pair, rounded to the nearest.
INLINE Floats<LANES / 2> pairsOfLanes([[maybe_unused]] Vector x) {
  Floats<LANES / 2> pairs = {};
#if defined(SUNDER_BFLOAT16)
  asm("vcvtneps2bf16 %1, %0" : "=v"(pairs) : "v"(x));
#endif
  return pairs;
}

// Half a vector of floats as doubles. GCC splits the general form into quarters.
template <class Doubles> INLINE Doubles widen(Floats<LANES / 2> x) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xff, x);
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(x);
#else
  return __builtin_convertvector(x, Doubles);
#endif
}

// Lane i of the result is lane Pattern::at(i, width) of a followed by b.
template <class Pattern, class V, int... Lane> INLINE V shuffle(V a, V b, std::integer_sequence<int, Lane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Pattern::at(Lane, sizeof...(Lane))...);
#else
  return __builtin_shuffle(a, b,
                           typename VectorTypes<sizeof...(Lane)>::Integers{Pattern::at(Lane, sizeof...(Lane))...});
#endif
}
template <class Pattern, class V> INLINE V shuffle(V a, V b) {
  return shuffle<Pattern>(a, b, std::make_integer_sequence<int, sizeof(V) / 4>());
}

// Lane i of the result is lane lanes[i] of x.
INLINE Vector permute(Vector x, Integers lanes) {
#if defined(__AVX512F__)
  return _mm512_maskz_permutexvar_ps(0xffff, (__m512i)lanes, x);
#elif defined(__AVX2__)
  return _mm256_permutevar8x32_ps(x, (__m256i)lanes);
#else
  return Vector{x[lanes[0]], x[lanes[1]], x[lanes[2]], x[lanes[3]]};
#endif
}

struct Reversed {
  static constexpr int at(int lane, int width) { return width - 1 - lane; }
};
template <int By> struct Shifted {
  static constexpr int at(int lane, int) { return lane + By; }
};
template <int Parity> struct EveryOther {
  static constexpr int at(int lane, int) { return 2 * lane + Parity; }
};
template <int Half> struct Interleaved {
  static constexpr int at(int lane, int width) {
    return (Half * width + lane) / 2 + (Half * width + lane) % 2 * width;
  }
};
template <int Distance, int Half> struct BlocksOf {
  static constexpr int at(int lane, int width) {
    return (lane & ~Distance) + Half * Distance + (lane & Distance ? width : 0);
  }
};

// Transposes a square of vectors by exchanging ever smaller blocks.
template <class V, int Width, int Distance = Width / 2> INLINE void transpose(V (&square)[Width]) {
  if constexpr (Distance > 0) {
    UNROLL for (int row = 0; row < Width; row++) if (!(row & Distance)) {
      const V a = square[row], b = square[row | Distance];
      square[row] = shuffle<BlocksOf<Distance, 0>>(a, b);
      square[row | Distance] = shuffle<BlocksOf<Distance, 1>>(a, b);
    }
    transpose<V, Width, Distance / 2>(square);
  }
}

template <int Distance = LANES / 2> INLINE float sumOfLanes(Vector x) {
  if constexpr (Distance == 0) return x[0];
  else return sumOfLanes<Distance / 2>(x + shuffle<BlocksOf<Distance, 1>>(x, x));
}

// Lane i of the result is the sum of the lanes of square[i].
template <int Distance = LANES / 2> INLINE Vector sumsOfLanes(Vector (&square)[LANES]) {
  if constexpr (Distance == 0) {
    return square[0];
  } else {
    UNROLL for (int row = 0; row < Distance; row++) {
      const Vector a = square[row], b = square[row + Distance];
      square[row] = shuffle<BlocksOf<Distance, 0>>(a, b) + shuffle<BlocksOf<Distance, 1>>(a, b);
    }
    return sumsOfLanes<Distance / 2>(square);
  }
}

// Multiplicative updates drift into denormals, which are slow. This flushes them to zero for as long as it lives.
class FlushDenormals {
 public:
#if defined(__SSE2__)
  FlushDenormals() : saved(_mm_getcsr()) { _mm_setcsr(saved | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved); }
#elif defined(__aarch64__)
  FlushDenormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved));
    asm volatile("msr fpcr, %0" : : "r"(saved | 1 << 24) : "memory");
  }
  ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved) : "memory"); }
#endif

 private:
  uint64_t saved = 0;
};
