// Products of a design with vectors and with itself.
#pragma once

#include <vector>

#include "columns.h"

namespace sg {

inline double Sum(const double* vector, Index size) {
  return SumPlaces(0, size, [=](auto at) { return at(vector); });
}

// Xb for each of `kCount` vectors, in one pass over X. A column that none of them uses is not read.
template <std::size_t kCount, class Design>
void MatvecInOnePass(const Design& X, const double* b, double* out) {
  const Index n = X.num_rows, p = X.num_columns;
  std::vector<Index> places(p);
  std::vector<Multiples<kCount>> multiples(p);
  double shifts[kCount] = {};
  Index used = 0;
  for (Index j = 0; j < p; ++j) {
    bool is_used = false;
    places[used] = X.Place(j);
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kCount; ++v) {
      multiples[used][v] = b[v * p + j] * X.Factor(j);
      shifts[v] -= multiples[used][v] * X.Center(j);
      is_used |= b[v * p + j] != 0;
    }
    used += is_used;
  }
  for (std::size_t v = 0; v < kCount; ++v) std::fill_n(out + v * n, n, shifts[v]);
  X.stored.ForBands([&](auto band) {
    const auto column = [&, lead = band.Lead() + 3](Index k) {
      return band.Column(places[k], places[std::min(k + lead, used - 1)]);
    };
    Index k = 0;
    for (; k + 4 <= used; k += 4) {
      const decltype(column(k)) four[] = {column(k), column(k + 1), column(k + 2), column(k + 3)};
      AddFour(&multiples[k], four, out, n);
    }
    for (; k < used; ++k) AddToEach(multiples[k], column(k), out, n);
  });
}

// Xb for each of `count` vectors. The multiples of three still fit in AVX2's registers.
template <class Design>
void Matvec(const Design& X, const double* b, Index count, double* out) {
  for (; count >= 3; count -= 3, b += 3 * X.num_columns, out += 3 * X.num_rows) {
    MatvecInOnePass<3>(X, b, out);
  }
  if (count == 2) MatvecInOnePass<2>(X, b, out);
  if (count == 1) MatvecInOnePass<1>(X, b, out);
}

// Xᵀv for each of `count` vectors, in one pass over X.
template <class Design>
void Rmatvec(const Design& X, const double* vectors, Index count, double* out) {
  const Index n = X.num_rows, p = X.num_columns;
  for (Index k = 0; k < count; ++k) {
    const double total = X.center ? Sum(vectors + k * n, n) : 0;
    for (Index j = 0; j < p; ++j) out[k * p + j] = -X.Factor(j) * X.Center(j) * total;
  }
  X.ForBands([&](const Design& band) {
    for (Index j = 0; j < p; ++j) {
      for (Index k = 0; k < count; ++k) {
        out[k * p + j] += X.Factor(j) * Dot(band[j], Ones{}, vectors + k * n);
      }
    }
  });
}

// Each column's weighted sum, and its weighted sum of squares.
template <class Design>
void Moments(const Design& X, const double* weights, double* sums, double* squares) {
  std::fill_n(sums, X.num_columns, 0.0);
  std::fill_n(squares, X.num_columns, 0.0);
  X.ForBands([&](const Design& band) {
    for (Index j = 0; j < X.num_columns; ++j) {
      const Pair<double> found = band[j].Sum([=](auto x, auto at) {
        const auto weighted = x * at(weights);
        return Pair{weighted, weighted * x};
      });
      sums[j] += found.first;
      squares[j] += found.second;
    }
  });
  const double total = Sum(weights, X.num_rows);
  for (Index j = 0; j < X.num_columns; ++j) {
    const double center = X.Center(j), factor = X.Factor(j);
    const double square = squares[j] + center * (center * total - 2 * sums[j]);
    squares[j] = factor * factor * (square < 0 ? 0 : square);
    sums[j] = factor * (sums[j] - center * total);
  }
}

// Adds weight·xxᵀ to the lower triangle of a matrix, for a sparse x whose rows are in order.
template <class T>
void AddOuterProduct(double weight, SparseColumn<T> x, Index side, double* lower) {
  for (Index k = 0; k < x.count; ++k) {
    Add(weight * x.values[k], SparseColumn<T>{x.values, x.rows, k + 1}, lower + x.rows[k] * side);
  }
}

// The lower triangle of S diag(weights) Sᵀ, for the chosen stored columns S.
template <class T>
void OuterGram(const Design<Sparse<T>>& X, const double* weights, double* lower) {
  std::fill_n(lower, X.num_rows * X.num_rows, 0.0);
  for (Index j = 0; j < X.num_columns; ++j) {
    if (weights[j] != 0) AddOuterProduct(weights[j], X[j], X.num_rows, lower);
  }
}

// The lower triangle of Sᵀ diag(weights) S, which is the outer Gram matrix of Sᵀ.
template <class T>
void InnerGram(const Design<Sparse<T>>& X, const double* weights, double* lower) {
  std::vector<Index> starts(X.num_rows + 2);
  for (Index j = 0; j < X.num_columns; ++j) X[j].Each([&](double, One at) { ++starts[at.i + 2]; });
  for (Index i = 0; i < X.num_rows; ++i) starts[i + 2] += starts[i + 1];
  std::vector<T> values(starts.back());
  std::vector<std::int32_t> columns(starts.back());
  for (Index j = 0; j < X.num_columns; ++j) {
    X[j].Each([&](double x, One at) {
      const Index k = starts[at.i + 1]++;
      values[k] = T(x);
      columns[k] = std::int32_t(j);
    });
  }
  const Sparse<T> transposed{values.data(), columns.data(), starts.data()};
  OuterGram<T>({transposed, nullptr, nullptr, nullptr, X.num_columns, X.num_rows}, weights, lower);
}

}  // namespace sg
