"""Estimators for scikit-learn. Install them with the `sklearn` extra."""

from dataclasses import dataclass
from typing import Any, Self

import narwhals as nw
import numpy as np
import pandas as pd

from ._fit import concordance_of_rows, importances

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.metrics import accuracy_score, r2_score
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6.1 or later. Run `pip install -U scikit-learn`."
    ) from error

from ._fit import fit
from ._models.families.base import Family
from ._models.priors.base import LocalPrior
from ._values.labelled import check_row_order
from ._values.numbers import not_finite
from ._values.rounding import whole
from ._values.vectors import to_vector

__all__ = ["SpectralClassifier", "SpectralCox", "SpectralRegressor"]

# A dataclass's `__init__` stores its arguments and does nothing else, as scikit-learn requires.
_estimator = dataclass(kw_only=True, repr=False, eq=False)


@_estimator
class _Spectral(BaseEstimator):
    prior: LocalPrior | None = None
    standardize: bool = True
    intercept: bool = True
    unshrunk: Any = None
    scale_groups: Any = None
    random_intercepts: Any = None
    missing: str | None = None
    num_chains: int = 4
    num_warmup: int = 500
    num_samples: int = 1000
    thin: int = 1
    min_ess: float | None = None
    max_seconds: float | None = None
    seed: int = 0
    progress: bool = False
    options: dict[str, Any] | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing is not None
        return tags

    @property
    def feature_importances_(self) -> np.ndarray:
        """For each of X's own columns, the standard deviation of its part of the prediction."""
        check_is_fitted(self)
        return importances(self.fit_._posterior)

    def _fit(self, X: Any, y: Any, **more: Any) -> Self:
        options = self.get_params(deep=False)
        options = {name: value for name, value in options.items() if name != "options"}
        self.fit_ = fit(X, y, **options | (self.options or {}) | _given(more))
        draws = self.fit_.draws
        self.coef_ = draws["beta"].mean(axis=(0, 1))
        self.intercept_ = float(draws["intercept"].mean()) if "intercept" in draws else 0.0
        return self

    def _checked(self, X: Any, *, is_new: bool) -> Any:
        """scikit-learn checks its shape and its names. Its values are left for `fit` to read."""
        if is_new:
            check_is_fitted(self)
        if not nw.dependencies.is_into_dataframe(X):
            lenient = {"accept_sparse": True, "dtype": None, "ensure_all_finite": False}
            check_array(X, ensure_min_samples=1 if is_new else 2, estimator=self, **lenient)
        elif is_new and self.fit_._job.X.header.taken:
            return X  # It need not have the columns that were no predictors.
        return validate_data(self, X, reset=not is_new, skip_check_array=True)

    def _checked_y(self, y: Any) -> Any:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        vector = to_vector("y", y)
        vector = vector if vector.dtype.names else column_or_1d(vector, warn=True)
        if not vector.dtype.names and (gaps := pd.isna(vector)).any():
            raise not_finite("y", np.nan, f"row {gaps.argmax()}")
        return vector


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


# scikit-learn routes to a method just what its signature names, so each lists its row options.


@_estimator
class SpectralRegressor(RegressorMixin, _Spectral):
    """Bayesian sparse regression of numbers or counts.

    The arguments are those of `spectral_gibbs.fit`, and `options` is a dict of any others.

    Attributes:
        coef_, intercept_: Posterior means. `coef_` follows `fit_.columns`.
        fit_: The `Fit`, with the draws.
    """

    family: str | Family = "linear"

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        offset: Any = None,
        weights: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """`row_options` are any others that the family takes row by row."""
        check_row_order({"X": X, "y": y})
        X, y = self._checked(X, is_new=False), self._checked_y(y)
        return self._fit(
            X, y, offset=offset, random_intercepts=random_intercepts, weights=weights, **row_options
        )

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Any:
        """The posterior mean of y, and if asked for, the standard deviation of a new y."""
        X = self._checked(X, is_new=True)
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        mean = self.fit_.predict(X, **row_options)
        if not return_std:
            return mean
        return mean, self.fit_.predict(X, kind="observation", **row_options).std(axis=(0, 1))

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> float:
        """R², the share of y's variance that the predictions explain."""
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        predicted = self.predict(
            X, offset=offset, random_intercepts=random_intercepts, **row_options
        )
        return r2_score(self._checked_y(y), predicted, sample_weight=sample_weight)


@_estimator
class SpectralClassifier(ClassifierMixin, _Spectral):
    """Bayesian sparse logistic regression, for two classes.

    The arguments are those of `spectral_gibbs.fit`, and `options` is a dict of any others.

    Attributes:
        classes_: The two labels, sorted. The coefficients raise the odds of the second.
        coef_, intercept_: Posterior means, of shapes (1, column) and (1,).
        fit_: The `Fit`, with the draws.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """y has two labels of any kind."""
        check_row_order({"X": X, "y": y})
        X, y = self._checked(X, is_new=False), self._labels(y)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and `y` has {len(self.classes_)} "
                "classes. Wrap this estimator in `OneVsRestClassifier`."
            )
        if len(self.classes_) < 2:
            raise ValueError("`y` has one class only. Include rows of both classes.")
        self._fit(
            X,
            y,
            family="logistic",
            event=self.classes_[1],
            offset=offset,
            random_intercepts=random_intercepts,
            **row_options,
        )
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])  # type: ignore[assignment]
        return self

    def predict_proba(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """The posterior mean probability of each class."""
        X = self._checked(X, is_new=True)
        probability = self.fit_.predict(
            X, offset=offset, random_intercepts=random_intercepts, **row_options
        )
        return np.column_stack([1 - probability, probability])

    def predict(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """The likelier class."""
        likelier = self.predict_proba(
            X, offset=offset, random_intercepts=random_intercepts, **row_options
        ).argmax(axis=1)
        return self.classes_[likelier]

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> float:
        """The share of the rows that are classed rightly."""
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        predicted = self.predict(
            X, offset=offset, random_intercepts=random_intercepts, **row_options
        )
        return accuracy_score(self._labels(y), predicted, sample_weight=sample_weight)

    def _labels(self, y: Any) -> np.ndarray:
        labels = self._checked_y(y)
        are_objects = labels.dtype.kind == "O" and not isinstance(labels[0], str)
        return whole(np.array(labels.tolist()) if are_objects else labels)


@_estimator
class SpectralCox(_Spectral):
    """Bayesian sparse Cox regression, scored by concordance.

    y is scikit-survival's array of (event, time) records, or the times, with `observed` beside
    them. The arguments are those of `spectral_gibbs.fit`, and `options` is a dict of any others.

    Attributes:
        coef_: Posterior means of the log hazard ratios. It follows `fit_.columns`.
        fit_: The `Fit`, with the draws and the survival curves.
    """

    intercept: bool = False
    ties: str | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        observed: Any = None,
        entry: Any = None,
        strata: Any = None,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """The values for the rows are those of `spectral_gibbs.cox_regression`."""
        check_row_order({"X": X, "y": y})
        X, y = self._checked(X, is_new=False), self._checked_y(y)
        row_options |= {"observed": observed, "entry": entry, "strata": strata, "offset": offset}
        return self._fit(X, y, family="cox", random_intercepts=random_intercepts, **row_options)

    def predict(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """A risk score: the posterior mean of the log hazard, up to a constant."""
        X = self._checked(X, is_new=True)
        return self.fit_.predict(
            X, kind="linear", offset=offset, random_intercepts=random_intercepts, **row_options
        )

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: None = None,
        *,
        observed: Any = None,
        entry: Any = None,
        strata: Any = None,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> float:
        """Harrell's concordance: how often an event outranks another row that was at risk then.

        `sample_weight` is there because pipelines pass it, and must be None.
        """
        if sample_weight is not None:
            raise ValueError("`sample_weight` does not apply to the concordance. Leave it out.")
        risk = self.predict(X, offset=offset, random_intercepts=random_intercepts, **row_options)
        check_row_order({"X": X, "y": y, "observed": observed, "entry": entry, "strata": strata})
        outcome = {"y": self._checked_y(y), "observed": observed, "entry": entry, "strata": strata}
        return concordance_of_rows(self.fit_._job, X, risk, _given(outcome))
