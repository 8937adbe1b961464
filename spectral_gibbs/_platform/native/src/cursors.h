// Cursors follow the slope of a Gaussian log-likelihood as single coefficients move.
#pragma once

#include <vector>

#include "products.h"

namespace sg {

// Through the columns of X. It keeps the residual as `residual + shift`, so that centring leaves
// sparse columns sparse, and it applies each step in the pass that finds the next slope.
template <class Design>
class DataCursor {
 public:
  // `sums` is Xᵀw, and `overlap` is the rank × p matrix B for which the curvature is XᵀWX − BᵀB.
  DataCursor(const Design& X, const double* weights, const double* sums, const double* overlap,
             Index rank, double* residual)
      : X_(X), weights_(weights), sums_(sums), overlap_(overlap), low_(rank), residual_(residual) {
    total_weight_ = Sum(weights, X.num_rows);
    total_residual_ = SumPlaces(0, X.num_rows, [=](auto at) { return at(weights) * at(residual); });
  }

  double Slope(Index j) {
    const double product = pending_ == 0 ? Dot(X_[j], weights_, residual_)
                                         : AddThenDot(pending_, last_, X_[j], weights_, residual_);
    pending_ = 0;
    double slope = X_.Factor(j) * (product - X_.Center(j) * total_residual_) + shift_ * sums_[j];
    for (std::size_t k = 0; k < low_.size(); ++k) slope += Overlap(k, j) * low_[k];
    return slope;
  }

  void Move(Index j, double step) {
    Flush();
    last_ = X_[j];
    pending_ = -step * X_.Factor(j);
    shift_ += step * Offset(j);
    total_residual_ -= step * (sums_[j] + Offset(j) * total_weight_);
    for (std::size_t k = 0; k < low_.size(); ++k) low_[k] += step * Overlap(k, j);
  }

  // The curvature's entry for two columns.
  double Cross(Index j, Index other) {
    scratch_.resize(X_.num_rows);
    Add(1, X_[j], scratch_.data());
    double cross = X_.Factor(j) * X_.Factor(other) * Dot(X_[other], weights_, scratch_.data());
    X_[j].Each([to = scratch_.data()](auto x, auto at) { at.Put(to, decltype(x){}); });
    cross -= Offset(j) * sums_[other] + Offset(other) * (sums_[j] + Offset(j) * total_weight_);
    for (std::size_t k = 0; k < low_.size(); ++k) cross -= Overlap(k, j) * Overlap(k, other);
    return cross;
  }

  // Leaves the true residual in the caller's array.
  void Finish() {
    Flush();
    for (Index i = 0; i < X_.num_rows; ++i) residual_[i] += shift_;
  }

 private:
  double Offset(Index j) const { return X_.Factor(j) * X_.Center(j); }
  double Overlap(Index k, Index j) const { return overlap_[k * X_.num_columns + j]; }
  void Flush() {
    if (pending_ != 0) Add(pending_, last_, residual_);
    pending_ = 0;
  }

  const Design X_;
  const double *weights_, *sums_, *overlap_;
  std::vector<double> low_, scratch_;
  double* residual_;
  double total_weight_, total_residual_, shift_ = 0, pending_ = 0;
  decltype(X_[0]) last_{};
};

// Through the curvature matrix itself.
struct GramCursor {
  const double* gram;
  Index size;
  double* slopes;

  double Slope(Index j) const { return slopes[j]; }
  double Cross(Index j, Index other) const { return gram[j * size + other]; }
  void Move(Index j, double step) {
    Add(-step, Dense<double>{gram, size, 0, size}.Column(j, std::min(j + 1, size - 1)), slopes);
  }
};

}  // namespace sg
