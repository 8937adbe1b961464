// Swaps of two columns' local scales. Its JAX fallback is `coordinates/swaps.py`, which has the
// algebra.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "stream.h"

namespace sg {

// The partners of column j are `columns[starts[j]]` up to `columns[starts[j + 1]]`.
struct Partners {
  const std::int32_t *starts, *columns;
  Index Count(Index j) const { return starts[j + 1] - starts[j]; }
};

// What column j's prior variance would be, with the local scale of the column `source`.
struct Variances {
  const double *squares, *stretches;
  double precision, floor;
  double At(Index j, Index source) const {
    const double square = squares[source], stretch = stretches[j];
    return stretch * (square / (1 + precision * stretch * square) + floor);
  }
};

// The posterior of two coefficients: its precision is LDLᵀ, and `solved` is L⁻¹ times the slopes.
struct PairPosterior {
  double pivot[2], link, solved[2];

  PairPosterior(const double own[2], double cross, const double q[2], double first, double second) {
    pivot[0] = own[0] + 1 / first;
    link = cross / pivot[0];
    pivot[1] = own[1] + 1 / second - link * cross;
    solved[0] = q[0];
    solved[1] = q[1] - link * q[0];
  }
  double Fit() const { return solved[0] * solved[0] / pivot[0] + solved[1] * solved[1] / pivot[1]; }
};

enum class Outcome { kSkipped, kRejected, kAccepted };

// Picks pairs of columns, from the first three of each attempt's `stride` uniforms. For each,
// exchange(attempt, j, k, bar) judges whether the likelihood ratio is above the bar.
// `source[j]` becomes the column whose local scale column j ends with. `counts` gets the number of
// swaps that were accepted, and the number that were tried.
template <class Exchange>
void AttemptSwaps(const double* uniforms, Index stride, Partners partners,
                  const double* selection_weights, Index size, Index attempts, Index* source,
                  double* counts, Exchange exchange) {
  std::vector<double> cumulative(size);
  std::vector<Index> holder(size);
  std::partial_sum(selection_weights, selection_weights + size, cumulative.begin());
  std::iota(source, source + size, 0);
  std::iota(holder.begin(), holder.end(), 0);
  counts[0] = counts[1] = 0;

  for (Index t = 0; t < attempts; ++t) {
    const double* u = &uniforms[stride * t];
    const double target = u[0] * cumulative.back();
    const auto picked = std::partition_point(cumulative.begin(), cumulative.end() - 1,
                                             [=](double total) { return total < target; });
    const Index j = holder[picked - cumulative.begin()], count = partners.Count(j);
    if (count == 0) continue;
    const Index k = partners.columns[partners.starts[j] + std::min(Index(u[1] * count), count - 1)];
    const Outcome outcome = exchange(t, j, k, u[2] * partners.Count(k) / count);
    counts[0] += outcome == Outcome::kAccepted;
    counts[1] += outcome != Outcome::kSkipped;
    if (outcome == Outcome::kAccepted) {
      std::swap(holder[source[j]], holder[source[k]]);
      std::swap(source[j], source[k]);
    }
  }
}

// The swaps of one regression. `beta` moves in place.
template <class Cursor>
void Swaps(Stream stream, Cursor& cursor, const double* curvature, Partners partners,
           Variances variances, const double* selection_weights, double sigma, Index size,
           Index attempts, double* beta, Index* source, double* counts) {
  constexpr double kMostInformation = 2e12;
  std::vector<double> uniforms(7 * attempts);
  stream.Fill(0, 7 * attempts, uniforms.data());

  const auto exchange = [&](Index t, Index j, Index k, double bar) {
    const double v[2] = {variances.At(j, source[j]), variances.At(k, source[k])};
    const double w[2] = {variances.At(j, source[k]), variances.At(k, source[j])};
    const double own[2] = {curvature[j], curvature[k]};
    const bool usable = (v[0] + v[1] + (w[0] + w[1])) * (own[0] + own[1]) < kMostInformation;
    if (!(usable && v[0] > 0 && v[1] > 0 && w[0] > 0 && w[1] > 0)) return Outcome::kSkipped;

    const double cross = cursor.Cross(j, k);
    const double q[2] = {cursor.Slope(j) + own[0] * beta[j] + cross * beta[k],
                         cursor.Slope(k) + own[1] * beta[k] + cross * beta[j]};
    const PairPosterior now(own, cross, q, v[0], v[1]), next(own, cross, q, w[0], w[1]);
    const double volume = next.pivot[0] / now.pivot[0] * (next.pivot[1] / now.pivot[1]);
    const bool take = next.Fit() - now.Fit() > sigma * sigma * std::log(bar * bar * volume);

    const PairPosterior& law = take ? next : now;
    const double* u = &uniforms[7 * t];
    const Lanes noise = Normal(Lanes{u[3], u[5]}, Lanes{u[4], u[6]});
    const auto draw = [&](int e) {
      return law.solved[e] / law.pivot[e] + sigma * noise[e] / std::sqrt(law.pivot[e]);
    };
    const double second = draw(1), first = draw(0) - law.link * second;
    cursor.Move(j, first - beta[j]);
    cursor.Move(k, second - beta[k]);
    beta[j] = first;
    beta[k] = second;
    return take ? Outcome::kAccepted : Outcome::kRejected;
  };
  AttemptSwaps(uniforms.data(), 7, partners, selection_weights, size, attempts, source, counts,
               exchange);
}

}  // namespace sg
