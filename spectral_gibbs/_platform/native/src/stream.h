// Random numbers as a pure function of a key and a counter.
#pragma once

#include "elementary.h"
#include "lanes.h"

namespace sg {

// Threefry-2×32 with 20 rounds (Salmon et al., 2011), which is JAX's default generator. Number i of
// a stream is entry i of `jax.random.bits(key, shape, uint64)`, so a JAX fallback can draw the same
// ones.
struct Stream {
  std::uint32_t key[2];

  SG_INLINE std::uint64_t Bits(Index counter) const {
    constexpr int kRotations[8] = {13, 15, 26, 6, 17, 29, 16, 24};
    const std::uint32_t schedule[3] = {key[0], key[1], key[0] ^ key[1] ^ 0x1bd11bda};
    std::uint32_t high = std::uint32_t(counter >> 32) + key[0];
    std::uint32_t low = std::uint32_t(counter) + key[1];
#pragma GCC unroll 20
    for (int round = 0; round < 20; ++round) {
      const int by = kRotations[round % 8], group = round / 4 + 1;
      high += low;
      low = (low << by | low >> (32 - by)) ^ high;
      if (round % 4 == 3) {
        high += schedule[group % 3];
        low += schedule[(group + 1) % 3] + group;
      }
    }
    return std::uint64_t(high) << 32 | low;
  }

  // The key of another stream, by SplitMix64.
  std::uint64_t Child(Index number) const {
    std::uint64_t x = (std::uint64_t(key[0]) << 32 | key[1]) + (number + 1) * 0x9e3779b97f4a7c15u;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
  }

  // Uniforms `first` to `first + count`, which are never 0 or 1.
  __attribute__((noinline)) void Fill(Index first, Index count, double* out) const {
    const Stream stream = *this;
#pragma omp simd
    for (Index i = 0; i < count; ++i) {
      const std::uint64_t bits = stream.Bits(first + i) >> 12 | 0x3ff0000000000000;
      double from_one_to_two;
      std::memcpy(&from_one_to_two, &bits, sizeof bits);
      out[i] = from_one_to_two - (1 - 0x1p-53);
    }
  }
};

// Box and Muller's standard normal, from two uniforms.
SG_INLINE Lanes Normal(Lanes u, Lanes v) { return Sqrt(-2 * Log(u)) * SinPi(v - 0.5); }

// tan π(u − ½).
SG_INLINE Lanes Cauchy(Lanes u) { return SinPi(u - 0.5) / SinPi(u); }

}  // namespace sg
