// Reductions of a vector. Their JAX fallbacks are in `_platform/vectors.py`.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "elementary.h"
#include "lanes.h"

namespace sg {

// Σ log(1 + scale·x), with one logarithm for eight terms.
inline double SumLog1p(const double* x, Index size, double scale) {
  Lanes sum{};
  Index i = 0;
  for (; i + 8 * kLanes <= size; i += 8 * kLanes) {
    const auto term = [=](int k) { return 1 + scale * Load(x + i + k * kLanes); };
    sum += Log(term(0) * term(1) * (term(2) * term(3)) * (term(4) * term(5) * (term(6) * term(7))));
  }
  Lanes rest = All(1);
  ForPlaces(i, size, [&](auto at) { rest *= 1 + scale * at(x); });
  return Total(sum + Log(rest));
}

// Σ log p(successes), at the log odds `logit` + step·`direction`. Nothing in it cancels, and a
// stretch of rows shares one logarithm.
inline double BinomialTotal(const double* successes, double trials, const double* logit,
                            const double* direction, Index size, double step) {
  constexpr Index kStretch = 512;  // Each row at most doubles the product.
  Lanes total{};
  for (Index first = 0; first < size; first += kStretch) {
    Lanes product = All(1);
    ForPlaces(first, std::min(first + kStretch, size), [&](auto at) {
      const Lanes x = at(logit) + step * at(direction);
      total += (x > 0 ? at(successes) - trials : at(successes)) * x;
      product *= 1 + Exp(x > 0 ? -x : x);
    });
    total -= trials * Log(product);
  }
  const Index padding = (kLanes - size % kLanes) % kLanes;  // Those lanes read a logit of 0.
  return Total(total) + padding * trials * kLog2;
}

// Writes the places of the `count` greatest values in order, and returns the greatest of the rest.
// Ties go to the earlier place, and NaN ranks last.
inline double Highest(const double* values, Index size, Index count, Index* places) {
  const auto value = [=](Index j) { return values[j] == values[j] ? values[j] : -kInfinity; };

  // The runner-up is at least the least of count + 1 groups' maxima, and so of the best such
  // groups.
  const Index groups = std::min(size, 2 * (count + 1));
  std::vector<double> best(groups, -kInfinity);
  for (Index first = 0; first < size; first += groups) {
    const Index width = std::min(groups, size - first);
    for (Index g = 0; g < width; ++g) best[g] = std::max(best[g], value(first + g));
  }
  const auto ranked = [count](std::vector<double>& some) {
    std::nth_element(some.begin(), some.begin() + count, some.end(), std::greater<>());
    return some[count];
  };
  const double floor = ranked(best);
  std::vector<Index> near;
  best.clear();
  for (Index j = 0; j < size; ++j) {
    if (value(j) >= floor) near.push_back(j), best.push_back(value(j));
  }

  const double bar = ranked(best);
  Index ties = count - std::count_if(best.begin(), best.end(), [=](double x) { return x > bar; });
  for (Index j : near) {
    if (value(j) > bar || (value(j) == bar && ties-- > 0)) *places++ = j;
  }
  return bar;
}

}  // namespace sg
