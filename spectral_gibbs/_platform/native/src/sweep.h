// The coordinate sweep. Its JAX fallback is `coordinates/sweep.py`, which has the algebra.
#pragma once

#include <algorithm>

#include "stream.h"

namespace sg {

struct Proposal {
  const double *beta, *variance, *proposed, *odds;
  double sigma, noise_correlation;
};

// All that does not depend on their slopes, for a batch of coordinates. Working it out at once
// leaves only a few operations between one column's pass and the next.
struct Choices {
  static constexpr Index kCount = 128;
  alignas(64) double own[kCount], lift[kCount], threshold[kCount], gain[2][kCount],
      shift[2][kCount];

  __attribute__((noinline)) Choices(Stream stream, const double* curvature, const Proposal proposal,
                                    Index first, Index count, Index size) {
    alignas(64) double u[3][kCount];
    for (int k = 0; k < 3; ++k) stream.Fill(k * size + first, count, u[k]);
    const double fresh =
        proposal.sigma * std::sqrt(1 - proposal.noise_correlation * proposal.noise_correlation);
    const auto choose = [&](auto at) {
      const Lanes s = at(curvature + first), beta = at(proposal.beta + first);
      const Lanes now = at(proposal.variance + first), next = at(proposal.proposed + first);
      const Lanes kept_now = 1 / (1 + now * s), kept_next = 1 / (1 + next * s);
      const Lanes sd_now = Sqrt(now * kept_now), sd_next = Sqrt(next * kept_next);
      const Lanes ratio = at(u[2]) / at(proposal.odds + first),
                  carried = proposal.noise_correlation * sd_now;
      const Lanes old_noise = sd_now > 0 ? beta / sd_now : All(0);
      const Lanes noise =
          proposal.noise_correlation * old_noise + fresh * Normal(at(u[0]), at(u[1]));
      at.Put(own, s * beta);
      at.Put(lift, (next - now) * kept_now * kept_next);
      at.Put(threshold,
             proposal.sigma * proposal.sigma * Log(ratio * ratio * kept_now / kept_next));
      at.Put(gain[0], sd_now * (sd_now - carried));
      at.Put(gain[1], sd_next * (sd_next - carried));
      at.Put(shift[0], sd_now * noise);
      at.Put(shift[1], sd_next * noise);
    };
    ForPlaces(0, count, choose);
  }
};

template <class Cursor>
void Sweep(Stream stream, Cursor& cursor, const double* curvature, const Proposal proposal,
           Index size, double* beta, bool* accepted, double* slopes) {
  for (Index first = 0; first < size; first += Choices::kCount) {
    const Index count = std::min(Choices::kCount, size - first);
    const Choices choices(stream, curvature, proposal, first, count, size);
    for (Index i = 0, j = first; i < count; ++i, ++j) {
      slopes[j] = cursor.Slope(j);
      const double q = slopes[j] + choices.own[i];
      const bool take = choices.lift[i] * q * q > choices.threshold[i];
      accepted[j] = take;
      beta[j] = choices.gain[take][i] * q + choices.shift[take][i];
      cursor.Move(j, beta[j] - proposal.beta[j]);
    }
  }
}

// The slopes that a sweep would meet if it took the given steps.
template <class Cursor>
void Replay(Cursor& cursor, const double* steps, Index size, double* slopes) {
  for (Index j = 0; j < size; ++j) {
    slopes[j] = cursor.Slope(j);
    cursor.Move(j, steps[j]);
  }
}

}  // namespace sg
