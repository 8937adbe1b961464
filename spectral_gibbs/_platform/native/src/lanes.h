// Vectors as wide as the instruction set that this copy of the library is compiled for.
#pragma once

#include <cstdint>
#include <cstring>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define SG_INLINE inline __attribute__((always_inline))

namespace sg {

using Index = std::int64_t;

#if defined(__AVX512DQ__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(8 * kLanes)));

inline Lanes Load(const double* from) {
  Lanes lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

// Left to themselves, compilers widen small integers one at a time.
#ifdef __AVX2__
#ifdef __AVX512DQ__
#define SG_WIDEN(type, packed) _mm512_cvtepi64_pd(_mm512_maskz_cvt##type##_epi64(0xff, packed))
#else
#define SG_WIDEN(type, packed) _mm256_cvtepi32_pd(_mm_cvt##type##_epi32(packed))
#endif
inline Lanes Widen(__m128i packed, std::int8_t) { return SG_WIDEN(epi8, packed); }
inline Lanes Widen(__m128i packed, std::uint8_t) { return SG_WIDEN(epu8, packed); }
inline Lanes Widen(__m128i packed, std::int16_t) { return SG_WIDEN(epi16, packed); }
inline Lanes Widen(__m128i packed, std::uint16_t) { return SG_WIDEN(epu16, packed); }

// `_mm_loadu_si32` would do for four bytes, but GCC 11.1 and 11.2 put them in the wrong lane.
template <class T>
inline Lanes Load(const T* from) {
  const auto* packed = reinterpret_cast<const __m128i*>(from);
  if constexpr (sizeof(T) * kLanes == 4) {
    std::int32_t word;
    std::memcpy(&word, from, sizeof word);
    return Widen(_mm_cvtsi32_si128(word), T{});
  }
  return Widen(sizeof(T) * kLanes == 8 ? _mm_loadl_epi64(packed) : _mm_loadu_si128(packed), T{});
}
#else
template <class T>
inline Lanes Load(const T* from) {
  return Lanes{double(from[0]), double(from[1])};
}
#endif

inline double Total(Lanes x) {
#if defined(__AVX512DQ__)
  const auto low = _mm512_maskz_extractf64x4_pd(0xf, x, 0);
  const auto half = low + _mm512_maskz_extractf64x4_pd(0xf, x, 1);
  return (half[0] + half[2]) + (half[1] + half[3]);
#elif defined(__AVX2__)
  return (x[0] + x[2]) + (x[1] + x[3]);
#else
  return x[0] + x[1];
#endif
}

// Stands in for an array of ones, at no cost.
struct Ones {};

// A place in some arrays: `at(array)` reads there, and `at.Put(array, value)` writes.
// One loop body then serves a single row and a vector of rows alike.
struct One {
  Index i;
  template <class T>
  double operator()(const T* array) const {
    return array[i];
  }
  double operator()(Ones) const { return 1; }
  void Put(double* array, double value) const { array[i] = value; }
};

struct Several {
  Index i;
  template <class T>
  Lanes operator()(const T* array) const {
    return Load(array + i);
  }
  double operator()(Ones) const { return 1; }
  void Put(double* array, Lanes value) const { std::memcpy(array + i, &value, sizeof value); }
};

// Fewer places than a vector has. The other lanes read as 0, and are not written.
struct Few {
  Index i, count;
#ifdef __AVX512DQ__
  __mmask8 Mask() const { return (1 << count) - 1; }
  Lanes operator()(const double* array) const { return _mm512_maskz_loadu_pd(Mask(), array + i); }
  template <class T>
  Lanes operator()(const T* array) const {
    return Widen(_mm_maskz_loadu_epi8((1 << count * sizeof(T)) - 1, array + i), T{});
  }
  void Put(double* array, Lanes value) const { _mm512_mask_storeu_pd(array + i, Mask(), value); }
#else
  template <class T>
  Lanes operator()(const T* array) const {
    Lanes lanes{};
    for (int l = 0; l < kLanes - 1; ++l) lanes[l] = l < count ? array[i + l] : 0;
    return lanes;
  }
  void Put(double* array, Lanes value) const {
    for (int l = 0; l < count; ++l) array[i + l] = value[l];
  }
#endif
  double operator()(Ones) const { return 1; }
};

// Two sums that are taken in one pass.
template <class T>
struct Pair {
  T first, second;
  Pair operator+(Pair other) const { return {first + other.first, second + other.second}; }
};

template <class T>
Pair(T, T) -> Pair<T>;

inline Pair<double> Total(Pair<Lanes> pair) { return {Total(pair.first), Total(pair.second)}; }

// Asks the cache for what one turn of the loops below would read at place i.
template <class T>
SG_INLINE void Prefetch(const T* array, Index i) {
  for (std::size_t k = 0; k < 4 * kLanes; k += 64 / sizeof(T)) __builtin_prefetch(array + i + k);
}

// Calls body(at) on the places from `begin` up to `end`, and prefetches those of the `later`
// arrays.
template <class Body, class... Later>
SG_INLINE void ForPlaces(Index begin, Index end, Body body, Later... later) {
  Index i = begin;
  for (; i + 4 * kLanes <= end; i += 4 * kLanes) {
    (Prefetch(later, i), ...);
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) body(Several{i + k * kLanes});
  }
  for (; i + kLanes <= end; i += kLanes) body(Several{i});
  if (i < end) body(Few{i, end - i});
}

// Likewise, and sums the results. Four running sums hide the latency of an addition.
template <class Term, class... Later>
SG_INLINE auto SumPlaces(Index begin, Index end, Term term, Later... later) {
  decltype(term(Several{})) a{}, b{}, c{}, d{};
  Index i = begin;
  for (; i + 4 * kLanes <= end; i += 4 * kLanes) {
    (Prefetch(later, i), ...);
    a = a + term(Several{i});
    b = b + term(Several{i + kLanes});
    c = c + term(Several{i + 2 * kLanes});
    d = d + term(Several{i + 3 * kLanes});
  }
  for (; i + kLanes <= end; i += kLanes) a = a + term(Several{i});
  if (i < end) b = b + term(Few{i, end - i});
  return Total((a + b) + (c + d));
}

}  // namespace sg
