"""Estimators for scikit-learn. Install them with the `sklearn` extra."""

from dataclasses import dataclass
from typing import Any, Self

import narwhals as nw
import numpy as np

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6.1 or later. Run `pip install -U scikit-learn`."
    ) from error

from ._models.families.base import Family
from ._models.priors.base import LocalPrior
from ._workflow.fit import fit

__all__ = ["SpectralClassifier", "SpectralRegressor"]

# A dataclass's `__init__` stores its arguments and does nothing else, as scikit-learn requires.
_estimator = dataclass(kw_only=True, repr=False, eq=False)


@_estimator
class _Spectral(BaseEstimator):
    prior: LocalPrior | None = None
    standardize: bool = True
    intercept: bool = True
    unshrunk: Any = None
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

    def _fit(self, X: Any, y: Any, **more: Any) -> Self:
        options = self.get_params(deep=False)
        options = {name: value for name, value in options.items() if name != "options"}
        self.fit_ = fit(X, y, **options | (self.options or {}) | more)
        draws = self.fit_.draws
        self.coef_ = draws["beta"].mean(axis=(0, 1))
        self.intercept_ = float(draws["intercept"].mean()) if "intercept" in draws else 0.0
        return self

    def _read(self, X: Any, *, is_new: bool) -> Any:
        """A frame stays one, with its labels and categories."""
        if is_new:
            check_is_fitted(self)
        return validate_data(
            self,
            X,
            reset=not is_new,
            skip_check_array=nw.dependencies.is_into_dataframe(X),
            accept_sparse=["csr", "csc", "coo"],
            ensure_all_finite=True if self.missing is None else "allow-nan",
            ensure_min_samples=1 if is_new else 2,
        )

    def _read_y(self, y: Any) -> np.ndarray:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        return column_or_1d(y, warn=True)


@_estimator
class SpectralRegressor(RegressorMixin, _Spectral):
    """Bayesian sparse regression of numbers or counts.

    The arguments are those of `spectral_gibbs.fit`, and `options` is a dict of any others.

    Attributes:
        coef_, intercept_: Posterior means. `coef_` follows `fit_.columns`.
        fit_: The `Fit`, with the draws.
    """

    family: str | Family = "linear"

    def fit(self, X: Any, y: Any, **row_options: Any) -> Self:
        """`row_options` are such as `offset` and `weights`."""
        return self._fit(self._read(X, is_new=False), self._read_y(y), **row_options)

    def predict(self, X: Any, return_std: bool = False, **row_options: Any) -> Any:
        """The posterior mean of y, and if asked for, the standard deviation of a new y."""
        X = self._read(X, is_new=True)
        mean = self.fit_.predict(X, **row_options)
        if not return_std:
            return mean
        return mean, self.fit_.predict(X, kind="observation", **row_options).std(axis=(0, 1))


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

    def fit(self, X: Any, y: Any, **row_options: Any) -> Self:
        """`row_options` are such as `offset`."""
        X, y = self._read(X, is_new=False), self._read_y(y)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and `y` has {len(self.classes_)} "
                "classes. Wrap this estimator in `OneVsRestClassifier`."
            )
        if len(self.classes_) < 2:
            raise ValueError("`y` has one class only. Include rows of both classes.")
        self._fit(X, y, family="logistic", event=self.classes_[1], **row_options)
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])  # type: ignore[assignment]
        return self

    def predict_proba(self, X: Any, **row_options: Any) -> np.ndarray:
        """The posterior mean probability of each class."""
        X = self._read(X, is_new=True)
        chance = self.fit_.predict(X, **row_options)
        return np.column_stack([1 - chance, chance])

    def predict(self, X: Any, **row_options: Any) -> np.ndarray:
        """The likelier class."""
        likelier = self.predict_proba(X, **row_options).argmax(axis=1)
        return self.classes_[likelier]
