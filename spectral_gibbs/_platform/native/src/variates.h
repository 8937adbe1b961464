// Generators that loop until each element is done. Their JAX fallbacks in `random` derive the
// methods.
#pragma once

#include <algorithm>
#include <numeric>

#include "stream.h"

namespace sg {

constexpr Index kBatch = 256;
constexpr int kMostSteps = 1000;

// `law.Start(at, state)` sets up some elements' state, whose first entry is the result.
// `Law::Step(uniforms, state)` is then repeated for each element until it is done or gives NaN.
// Finished elements give up their slots, so every step fills whole vectors.
template <class Law>
void Generate(Stream stream, const Law law, Index size, double* out) {
  alignas(64) double slots[Law::kState][kBatch] = {}, uniforms[Law::kUniforms][kBatch] = {};
  alignas(64) double age[kBatch] = {};  // Negative once the element is finished.
  Index owner[kBatch], begun = 0, busy = 0, counter = 0;
  while (begun < size || busy > 0) {
    const Index fresh = std::min(kBatch - busy, size - begun);
    ForPlaces(begun, begun + fresh, [&](auto at) {
      Lanes state[Law::kState] = {};
      law.Start(at, state);
      at.i += busy - begun;
      for (int k = 0; k < Law::kState; ++k) at.Put(slots[k], state[k]);
      at.Put(age, All(0));
    });
    std::iota(owner + busy, owner + busy + fresh, begun);
    begun += fresh;
    busy += fresh;

    for (double* row : uniforms) stream.Fill((counter += busy) - busy, busy, row);
    for (Several at{0}; at.i < busy; at.i += kLanes) {
      Lanes state[Law::kState], u[Law::kUniforms];
      for (int k = 0; k < Law::kState; ++k) state[k] = at(slots[k]);
      for (int k = 0; k < Law::kUniforms; ++k) u[k] = at(uniforms[k]);
      const Mask done = Law::Step(u, state);
      state[0] = (done | (at(age) < kMostSteps)) ? state[0] : All(kNan);
      for (int k = 0; k < Law::kState; ++k) at.Put(slots[k], state[k]);
      at.Put(age, (done | (state[0] != state[0])) ? All(-1) : at(age) + 1);
    }

    Index kept = 0;
    for (Index i = 0; i < busy; ++i) {
      const bool going = age[i] > 0;
      out[owner[i]] = slots[0][i];
      for (double* row : slots) row[kept] = row[i];
      owner[kept] = owner[i];
      age[kept] = age[i];
      kept += going;
    }
    busy = kept;
  }
}

struct Gamma {
  enum { kValue, kShape, kState };
  static constexpr int kUniforms = 4;
  const double* shape;

  template <class At>
  void Start(At at, Lanes* s) const {
    s[kShape] = at(shape) > 0 ? at(shape) : All(kNan);
  }

  SG_INLINE static Mask Step(const Lanes* u, Lanes* s) {
    const Lanes a = s[kShape], center = a + (a < 1 ? All(2) : All(-1)) / 3;
    const Lanes normal = Normal(u[0], u[1]), root = 1 + normal / Sqrt(9 * center);
    const Lanes cube = root * root * root;
    s[kValue] = center * cube * Exp(a < 1 ? Log(u[2]) / a : All(0));
    return Log(u[3]) < normal * normal / 2 + center * (1 - cube + Log(cube));
  }
};

// The jumps of a Pólya–Gamma variate, and then its inverse Gaussian part.
struct Jumps {
  // Arrivals go on while the product of the uniforms exceeds exp(−rate). `kRoom` is their ratio.
  enum { kValue, kRoom, kWidth, kMean, kConcentration, kState };
  static constexpr int kUniforms = 4;
  static constexpr double kEnvelope = 1.26;
  const double *rate, *root, *mean, *concentration;

  template <class At>
  void Start(At at, Lanes* s) const {
    s[kRoom] = Exp(at(rate));
    s[kWidth] = 1 / (at(root) * at(root));
    s[kMean] = at(mean);
    s[kConcentration] = at(concentration);
  }

  SG_INLINE static Mask Thins(Lanes x, Lanes u) {
    const Mask small = x < 0.16;
    const Lanes q = Exp(small ? -0.5 / x : -4 * kPi * kPi * x), q3 = q * q * q;
    const Lanes tail = 2 * (q3 * q - q - q3 * q3 * q3);
    const Lanes near = Expm1(kPi * kPi / 2 * x) * (1 + tail) + tail;
    const Lanes far = (1 + q + q3 + q3 * q3) * Sqrt(8 * kPi * x) - 1;
    return u * (kEnvelope * std::sqrt(8 * kPi)) * x >= (small ? near : far);
  }

  SG_INLINE static Mask Step(const Lanes* u, Lanes* s) {
    const Mask done = (s[kRoom] *= u[0]) < 1;
    const Lanes sine = SinPi(u[2] / 2), square = -2 * Log(u[1]) * sine * sine;
    const Lanes jump = square * s[kWidth];
    const Lanes half = square / (2 * s[kConcentration]);
    const Lanes ratio = 1 + half + Sqrt(half * (half + 2));
    const Lanes last = s[kMean] * (u[3] * (1 + ratio) < 1 ? ratio : 1 / ratio);
    const Lanes thinned = Thins(jump, u[3]) ? All(0) : jump;
    s[kValue] += done ? last : thinned;
    return done;
  }
};

// The logarithm of a tilted stable variate. Here the angle is in units of π, and is proposed from
// a whole half-normal, or from a uniform where that would be the tighter cover.
struct LogTiltedStable {
  enum { kValue, kIndex, kLogTilt, kState };
  static constexpr int kUniforms = 6;
  const double *index, *log_tilt;

  template <class At>
  void Start(At at, Lanes* s) const {
    s[kIndex] = at(index);
    s[kLogTilt] = at(log_tilt);
  }

  SG_INLINE static Lanes Phi(Lanes alpha, Lanes step) {
    return (1 - alpha) * step + alpha * Expm1((1 - 1 / alpha) * Log1p(step));
  }

  SG_INLINE static Lanes LogZeta(Lanes alpha, Lanes turn) {
    const Lanes rest = 1 - alpha, sine = SinPi(turn), square = kPi * kPi * turn * turn;
    const Lanes direct = alpha * Log(SinPi(alpha * turn) / (alpha * sine)) +
                         rest * Log(SinPi(rest * turn) / (rest * sine));
    const Lanes series = alpha * rest * square * (0.5 + (1 - alpha * rest) * square / 36);
    return turn < 1e-3 ? series : direct;
  }

  SG_INLINE static Mask Step(const Lanes* u, Lanes* s) {
    const Lanes alpha = s[kIndex], rest = 1 - alpha, log_tilt = s[kLogTilt];
    const Lanes strength = AtMost(Exp(alpha * log_tilt), 1e22);
    const Mask weak = ~(strength > 1);

    // Two independent half-normals: one for the angle, and one for the step.
    const Lanes radius = Sqrt(-2 * Log(u[0]));
    const Lanes first = radius * SinPi(u[1] / 2), second = radius * SinPi((1 - u[1]) / 2);
    const Lanes decay = kPi * Sqrt(AtLeast(strength - 1, 0.0) * alpha * rest);
    const Mask narrow = decay > 1.25;
    const Lanes proposed = narrow ? first / decay : u[2], turn = proposed < 1 ? proposed : All(0.5);
    const Lanes log_zeta = LogZeta(alpha, turn), log_u = Log(u[3]);

    const Lanes width = Sqrt(alpha / (rest * AtLeast(strength, 1.0)));
    const Lanes slope = -strength * rest * Expm1(-Log1p(width) / alpha);
    const Lanes plateau = width - strength * Phi(alpha, width) / slope;
    const Lanes left = width * std::sqrt(kPi / 2), piece = u[4] * (left + plateau + 1 / slope);
    const Mask on_left = piece < left, on_plateau = piece < left + plateau;
    const Lanes right = on_plateau ? u[3] * plateau : plateau - log_u / slope;
    const Lanes drawn = on_left ? -width * second : right, step = drawn > -1 ? drawn : All(0);
    const Lanes log_cover = (narrow ? -first * first / 2 : All(0)) + (on_left ? -second * second / 2
                                                                      : on_plateau ? All(0)
                                                                                   : log_u);

    const Lanes untilted = (log_zeta + rest * Log(rest / -log_u)) / alpha;
    const Lanes tilted = log_zeta - rest * log_tilt - rest / alpha * Log1p(step);
    const Lanes value = Log(alpha) + (weak ? untilted : tilted), zeta = Expm1(log_zeta);
    const Lanes log_chance = log_zeta - strength * (zeta + (1 + zeta) * Phi(alpha, step));
    const Lanes untilted_chance = -Exp(log_tilt + value);
    s[kValue] = strength == strength ? value : All(kNan);
    return (weak | ((proposed < 1) & (drawn > -1))) &
           (Log(u[5]) < (weak ? untilted_chance : log_chance - log_cover));
  }
};

}  // namespace sg
