// The sweep and the swaps of coupled regressions. Their JAX fallbacks are in
// `coordinates/coupled.py`, which has the algebra.
#pragma once

#include <cmath>

#include "swaps.h"

namespace sg {

constexpr int kMostRegressions = 6;

// The prior of one feature: its standard deviation, and a bit for each regression that it acts in.
struct FeaturePrior {
  double sd;
  Index pattern;
  double ActsIn(int k) const { return pattern == 0 || (pattern >> k & 1); }
};

// An update of N features, which is one for the sweep and two for a swap.
template <int N>
struct Visit {
  FeaturePrior priors[2][N];  // The current, and the proposed.
  double curvature[N][kMostRegressions], slopes[N][kMostRegressions], cross[kMostRegressions];
  double whitened[N][kMostRegressions], steps[N][kMostRegressions];
};

// The posterior of the whitened effects over their sds: its precision is GGᵀ, and its mean is G⁻ᵀ
// times `solved`. G's diagonal is kept as its inverse. The loops must be unrolled in full: where
// their lengths vary, GCC 12 vectorises them with loads that assume too much alignment.
template <int N, int K>
struct FeaturePosterior {
  static constexpr int D = N * K;
  double G[D][D], solved[D], fit = 0, volume = 1;

  SG_INLINE FeaturePosterior(const double* root, const Visit<N>& visit, const FeaturePrior* priors,
                             const double (&q)[N][K]) {
    double loading[D][K];  // Of each unknown, on its feature's effect in each regression.
    for (int a = 0; a < D; ++a) {
      const FeaturePrior prior = priors[a / K];
      for (int k = 0; k < K; ++k) loading[a][k] = prior.sd * prior.ActsIn(k) * root[k * K + a % K];
    }
#pragma GCC unroll 12
    for (int a = 0; a < D; ++a) {
      double slope = 0;
      for (int k = a % K; k < K; ++k) slope += loading[a][k] * q[a / K][k];
#pragma GCC unroll 12
      for (int b = 0; b <= a; ++b) {
        const double* curvature = a / K == b / K ? visit.curvature[a / K] : visit.cross;
        double entry = a == b;
        for (int k = a % K; k < K; ++k) entry += loading[a][k] * curvature[k] * loading[b][k];
        for (int c = 0; c < b; ++c) entry -= G[a][c] * G[b][c];
        if (a == b) {
          volume *= entry;
          G[a][a] = 1 / std::sqrt(entry);
        } else {
          G[a][b] = entry * G[b][b];
          slope -= G[a][b] * solved[b];
        }
      }
      solved[a] = slope * G[a][a];
      fit += solved[a] * solved[a];
    }
  }
};

// Judges the proposal, and redraws the effects. It returns whether the proposal was accepted.
template <int N, int K>
bool Update(const double* root, double bar, double noise_correlation, const double* noise,
            Visit<N>& visit) {
  constexpr int D = N * K;
  const auto effect = [&](int which, int i, int k) {
    double sum = 0;
    for (int l = 0; l < K; ++l) sum += root[k * K + l] * visit.whitened[i][l];
    return visit.priors[which][i].ActsIn(k) * sum;
  };
  double old[N][K], q[N][K], x[D];
  for (int a = 0; a < D; ++a) old[a / K][a % K] = effect(0, a / K, a % K);
  for (int i = 0; i < N; ++i) {
    for (int k = 0; k < K; ++k) {
      q[i][k] = visit.slopes[i][k] + visit.curvature[i][k] * old[i][k];
      if (N == 2) q[i][k] += visit.cross[k] * old[N - 1 - i][k];
      x[i * K + k] = visit.whitened[i][k] / visit.priors[0][i].sd;
    }
  }
  const FeaturePosterior<N, K> now(root, visit, visit.priors[0], q);
  const FeaturePosterior<N, K> next(root, visit, visit.priors[1], q);
  const bool take = next.fit - now.fit > std::log(bar * bar * (next.volume / now.volume));

  const FeaturePosterior<N, K>& law = take ? next : now;
  const double fresh = std::sqrt(1 - noise_correlation * noise_correlation);
  double drawn[D];
#pragma GCC unroll 12
  for (int a = D - 1; a >= 0; --a) {
    double old_noise = x[a] / now.G[a][a] - now.solved[a], later = 0;
#pragma GCC unroll 12
    for (int b = a + 1; b < D; ++b) {
      old_noise += now.G[b][a] * x[b];
      later += law.G[b][a] * drawn[b];
    }
    const double new_noise = noise_correlation * old_noise + fresh * noise[a];
    drawn[a] = (law.solved[a] + new_noise - later) * law.G[a][a];
    visit.whitened[a / K][a % K] = visit.priors[take][a / K].sd * drawn[a];
  }
  for (int a = 0; a < D; ++a) {
    visit.steps[a / K][a % K] = effect(take, a / K, a % K) - old[a / K][a % K];
  }
  return take;
}

// K regressions on `size` features. Feature j's column in regression k is number k·size + j.
struct CoupledEffects {
  const double *root, *curvature;
  double* whitened;
  Index K, size;

  // Updates some features through the cursor. It returns whether the proposal was accepted.
  template <int N, class Cursor>
  bool Move(Cursor& cursor, const Index (&features)[N], Visit<N>& visit, double bar,
            double noise_correlation, const double* noise) const {
    static constexpr decltype(&Update<N, 1>) kUpdates[kMostRegressions] = {
        Update<N, 1>, Update<N, 2>, Update<N, 3>, Update<N, 4>, Update<N, 5>, Update<N, 6>};
    for (Index k = K - 1; k >= 0; --k) {
      for (int i = 0; i < N; ++i) {
        const Index column = k * size + features[i];
        visit.curvature[i][k] = curvature[column];
        visit.slopes[i][k] = cursor.Slope(column);
        visit.whitened[i][k] = whitened[column];
      }
      if (N == 2) visit.cross[k] = cursor.Cross(k * size + features[0], k * size + features[N - 1]);
    }
    const bool take = kUpdates[K - 1](root, bar, noise_correlation, noise, visit);
    for (Index k = 0; k < K; ++k) {
      for (int i = 0; i < N; ++i) {
        cursor.Move(k * size + features[i], visit.steps[i][k]);
        whitened[k * size + features[i]] = visit.whitened[i][k];
      }
    }
    return take;
  }
};

struct FeaturePriors {
  const double* sds;
  const Index* patterns;
  FeaturePrior operator[](Index j) const { return {sds[j], patterns[j]}; }
};

template <class Cursor>
void CoupledSweep(Cursor& cursor, CoupledEffects effects, FeaturePriors current,
                  FeaturePriors proposed, const double* bars, const double* noise,
                  double noise_correlation, bool* accepted) {
  Visit<1> visit{};
  for (Index j = 0; j < effects.size; ++j) {
    visit.priors[0][0] = current[j];
    visit.priors[1][0] = proposed[j];
    accepted[j] =
        effects.Move(cursor, {j}, visit, bars[j], noise_correlation, noise + effects.K * j);
  }
}

template <class Cursor>
void CoupledSwaps(Cursor& cursor, CoupledEffects effects, FeaturePriors priors, Partners partners,
                  const double* selection_weights, const double* uniforms, const double* noise,
                  Index attempts, Index* source, double* counts) {
  Visit<2> visit{};
  const auto exchange = [&](Index t, Index j, Index k, double bar) {
    visit.priors[0][0] = visit.priors[1][1] = priors[source[j]];
    visit.priors[0][1] = visit.priors[1][0] = priors[source[k]];
    const bool take = effects.Move(cursor, {j, k}, visit, bar, 0.0, noise + 2 * effects.K * t);
    return take ? Outcome::kAccepted : Outcome::kRejected;
  };
  AttemptSwaps(uniforms, 3, partners, selection_weights, effects.size, attempts, source, counts,
               exchange);
}

}  // namespace sg
