// Elementary functions of whole vectors. Each is within a few units in the last place.
#pragma once

#include <array>
#include <cmath>
#include <limits>

#include "lanes.h"

namespace sg {

constexpr double kPi = 3.14159265358979323846;
constexpr double kLog2 = 0.69314718055994530942;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

// Comparing vectors gives a mask, which `mask ? a : b` applies lane by lane.
using Mask = decltype(Lanes{} < Lanes{});
using Words = std::uint64_t __attribute__((vector_size(8 * kLanes)));

SG_INLINE Lanes All(double x) { return Lanes{} + x; }

// These pass on a NaN in x.
SG_INLINE Lanes AtMost(Lanes x, double limit) { return x > limit ? All(limit) : x; }
SG_INLINE Lanes AtLeast(Lanes x, double limit) { return x < limit ? All(limit) : x; }

SG_INLINE Lanes Sqrt(Lanes x) {
#if defined(__AVX512DQ__)
  return _mm512_maskz_sqrt_pd(0xff, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(x);
#else
  return Lanes{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

// The sum of coefficient(k)·xᵏ over k < Terms. Even and odd terms make two shorter chains.
template <int Terms, class Coefficient>
SG_INLINE Lanes Series(Lanes x, Coefficient coefficient) {
  Lanes sums[2] = {All(coefficient(Terms - 2)), All(coefficient(Terms - 1))};
#pragma GCC unroll 16
  for (int k = Terms - 3; k >= 0; --k) sums[k % 2] = sums[k % 2] * (x * x) + coefficient(k);
  static_assert(Terms % 2 == 0);
  return sums[0] + x * sums[1];
}

constexpr auto kInverseFactorials = [] {
  std::array<double, 24> table{1.0};
  for (std::size_t k = 1; k < table.size(); ++k) table[k] = table[k - 1] / k;
  return table;
}();

// With x = 2ᵏm and m near 1, log m = 2 atanh((m − 1)/(m + 1)). Subnormal x count as 0.
SG_INLINE Lanes Log(Lanes x) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  const Words biased = (Words(x) + (kOne - kRootHalf)) >> 52;
  const Lanes k = Lanes(biased | 0x4330000000000000) - (0x1p52 + 1023);
  const Lanes m = Lanes(Words(x) - (biased << 52) + kOne), s = (m - 1) / (m + 1);
  const Lanes usual = k * kLog2 + s * Series<10>(s * s, [](int k) { return 2.0 / (2 * k + 1); });
  return x < 0x1p-1022 ? (x < 0 ? All(kNan) : All(-kInfinity)) : x < kInfinity ? usual : x;
}

SG_INLINE Lanes Log1p(Lanes x) {
  const Lanes sum = 1 + x, lost = (x - (sum - 1)) / sum;
  return Log(sum) + (x * x < 1 ? lost : All(0));
}

// exp x = power·(1 + excess), where the power is one of 2.
struct Exponential {
  Lanes power, excess;

  SG_INLINE explicit Exponential(Lanes x) {
    constexpr double kRound = 0x1.8p52 + 1023, kHigh = 0x1.62e42feep-1,
                     kLow = 0x1.a39ef35793c76p-33;
    x = AtLeast(AtMost(x, 709), -709);  // Beyond these the result is huge, or 0.
    const Lanes rounded = x * (1 / kLog2) + kRound, k = rounded - kRound;
    const Lanes rest = x - k * kHigh - k * kLow;
    power = Lanes(Words(rounded) << 52);
    excess = rest * Series<12>(rest, [](int k) { return kInverseFactorials[k + 1]; });
  }
};

SG_INLINE Lanes Exp(Lanes x) {
  const Exponential e(x);
  return e.power * e.excess + e.power;
}

SG_INLINE Lanes Expm1(Lanes x) {
  const Exponential e(x);
  return e.power * e.excess + (e.power - 1);
}

// sin πx, for x from −½ to 3/2.
SG_INLINE Lanes SinPi(Lanes x) {
  const Lanes angle = kPi * (x > 0.5 ? 1 - x : x);
  return angle * Series<10>(-angle * angle, [](int k) { return kInverseFactorials[2 * k + 1]; });
}

}  // namespace sg
