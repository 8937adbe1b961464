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
    """What the three estimators share: the options of `spectral_gibbs.fit`, and the checks of X."""

    prior: LocalPrior | None = None
    standardize: bool | str = True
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

    def _fit(self, X: Any, y: Any, sample_weight: Any, **more: Any) -> Self:
        more = {"likelihood_weights": sample_weight} | more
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
    """Bayesian sparse regression of numbers or counts, as a scikit-learn estimator.

    Args:
        family: "linear", "student_t", "poisson", "negative_binomial", or a `Family`.
        prior: The shrinkage prior. None means the family's default horseshoe.
        standardize: Whether to put the priors on standardised columns; or "continuous", as for
            `fit`.
        intercept: Whether there is one. A Cox model has none.
        unshrunk: The covariates to leave unshrunk, as names, indices or a mask.
        scale_groups: A label for each column. Each group gets a scale of its own.
        random_intercepts: The names of X's columns that are factors, whose levels get intercepts.
        missing: "mean" fills what is missing in X. None refuses it.
        num_chains, num_warmup, num_samples, thin: How many chains, scans to discard, draws to keep,
            and scans for each draw.
        min_ess, max_seconds: Go on until this effective sample size, or stop after so long.
        seed: It fixes the draws.
        progress: Whether to show a progress bar.
        options: A dict of any other options of `spectral_gibbs.fit`.

    Attributes:
        coef_, intercept_: Posterior means. `coef_` follows `fit_.columns`.
        fit_: The `Fit`, with the draws.

    Examples:
        >>> from spectral_gibbs.sklearn import SpectralRegressor
        >>> regressor = SpectralRegressor().fit(X, y)
    """

    family: str | Family = "linear"

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        weights: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """Sample the posterior.

        Args:
            X: An array, a sparse matrix or a data frame.
            y: A response for each row.
            sample_weight: How many times each row counts. It is `likelihood_weights`.
            weights: Each row's precision, for the linear family.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The estimator.

        Raises:
            ValueError: If the data or an option are invalid.

        Examples:
            >>> round(regressor.fit(X, y).coef_[0])
            3
        """
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        X, y = self._checked(X, is_new=False), self._checked_y(y)
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        return self._fit(X, y, sample_weight, weights=weights, **row_options)

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Any:
        """Predict y.

        Args:
            X: New rows, with the columns of the fit.
            return_std: Whether to give the standard deviation of a new y too.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The posterior mean for each row, or a pair of those and the standard deviations.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> regressor.predict(X[:2]).shape
            (2,)
        """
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
        """Score the predictions.

        Args:
            X: New rows, with the columns of the fit.
            y: Their responses.
            sample_weight: How much each row counts.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            R², the share of y's variance that the predictions explain.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> regressor.score(X, y) > 0.8
            True
        """
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        predicted = self.predict(X, **row_options)
        return r2_score(self._checked_y(y), predicted, sample_weight=sample_weight)


@_estimator
class SpectralClassifier(ClassifierMixin, _Spectral):
    """Bayesian sparse logistic regression for two classes, as a scikit-learn estimator.

    Args:
        prior: The shrinkage prior. None means the family's default horseshoe.
        standardize: Whether to put the priors on standardised columns; or "continuous", as for
            `fit`.
        intercept: Whether there is one. A Cox model has none.
        unshrunk: The covariates to leave unshrunk, as names, indices or a mask.
        scale_groups: A label for each column. Each group gets a scale of its own.
        random_intercepts: The names of X's columns that are factors, whose levels get intercepts.
        missing: "mean" fills what is missing in X. None refuses it.
        num_chains, num_warmup, num_samples, thin: How many chains, scans to discard, draws to keep,
            and scans for each draw.
        min_ess, max_seconds: Go on until this effective sample size, or stop after so long.
        seed: It fixes the draws.
        progress: Whether to show a progress bar.
        options: A dict of any other options of `spectral_gibbs.fit`.

    Attributes:
        classes_: The two labels, sorted. The coefficients raise the odds of the second.
        coef_, intercept_: Posterior means, of shapes (1, column) and (1,).
        fit_: The `Fit`, with the draws.

    Examples:
        >>> from spectral_gibbs.sklearn import SpectralClassifier
        >>> classifier = SpectralClassifier().fit(X, y > 0)
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """Sample the posterior.

        Args:
            X: An array, a sparse matrix or a data frame.
            y: One of two labels, of any kind, for each row.
            sample_weight: How many times each row counts. It is `likelihood_weights`.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The estimator.

        Raises:
            ValueError: If y has not just two classes, or the data or an option are invalid.

        Examples:
            >>> classifier.fit(X, y > 0).classes_.tolist()
            [False, True]
        """
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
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
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        self._fit(X, y, sample_weight, family="logistic", event=self.classes_[1], **row_options)
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])  # type: ignore[assignment]
        return self

    def predict_proba(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """Predict the probability of each class.

        Args:
            X: New rows, with the columns of the fit.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            Posterior means, with a row for each row and a column for each of `classes_`.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> classifier.predict_proba(X[:3]).shape
            (3, 2)
        """
        X = self._checked(X, is_new=True)
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        probability = self.fit_.predict(X, **row_options)
        return np.column_stack([1 - probability, probability])

    def predict(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """Predict the class.

        Args:
            X: New rows, with the columns of the fit.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The likelier label for each row.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> classifier.predict(X[:3]).shape
            (3,)
        """
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        likelier = self.predict_proba(X, **row_options).argmax(axis=1)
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
        """Score the predicted classes.

        Args:
            X: New rows, with the columns of the fit.
            y: Their labels.
            sample_weight: How much each row counts.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The share of the rows that are classed rightly.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> classifier.score(X, y > 0) > 0.7
            True
        """
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        predicted = self.predict(X, **row_options)
        return accuracy_score(self._labels(y), predicted, sample_weight=sample_weight)

    def _labels(self, y: Any) -> np.ndarray:
        labels = self._checked_y(y)
        are_objects = labels.dtype.kind == "O" and not isinstance(labels[0], str)
        return whole(np.array(labels.tolist()) if are_objects else labels)


@_estimator
class SpectralCox(_Spectral):
    """Bayesian sparse Cox regression, as a scikit-learn estimator that is scored by concordance.

    Args:
        ties: "breslow" or "efron". None means the first, with a warning if ties are heavy.
        prior: The shrinkage prior. None means the family's default horseshoe.
        standardize: Whether to put the priors on standardised columns; or "continuous", as for
            `fit`.
        intercept: Whether there is one. A Cox model has none.
        unshrunk: The covariates to leave unshrunk, as names, indices or a mask.
        scale_groups: A label for each column. Each group gets a scale of its own.
        random_intercepts: The names of X's columns that are factors, whose levels get intercepts.
        missing: "mean" fills what is missing in X. None refuses it.
        num_chains, num_warmup, num_samples, thin: How many chains, scans to discard, draws to keep,
            and scans for each draw.
        min_ess, max_seconds: Go on until this effective sample size, or stop after so long.
        seed: It fixes the draws.
        progress: Whether to show a progress bar.
        options: A dict of any other options of `spectral_gibbs.fit`.

    Attributes:
        coef_: Posterior means of the log hazard ratios. It follows `fit_.columns`.
        fit_: The `Fit`, with the draws and the survival curves.

    Examples:
        >>> from spectral_gibbs.sklearn import SpectralCox
        >>> times = rng.exponential(np.exp(-2 * X[:, 0]))
        >>> cox = SpectralCox().fit(X, times, observed=True)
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
        sample_weight: Any = None,
        *,
        observed: Any = None,
        entry: Any = None,
        strata: Any = None,
        offset: Any = None,
        random_intercepts: Any = None,
        **row_options: Any,
    ) -> Self:
        """Sample the posterior.

        Args:
            X: An array, a sparse matrix or a data frame.
            y: scikit-survival's records of (event, time), or the times alone.
            sample_weight: How many times each row counts. It is `likelihood_weights`.
            observed: Beside times alone, 1 for an event and 0 for a censored time.
            entry: When each row comes to be at risk.
            strata: A label for each row. Each stratum has a baseline hazard of its own.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The estimator.

        Raises:
            ValueError: If the data or an option are invalid.

        Examples:
            >>> bool(cox.fit(X, times, observed=True).coef_[0] > 1)
            True
        """
        check_row_order({"X": X, "y": y, "sample_weight": sample_weight})
        X, y = self._checked(X, is_new=False), self._checked_y(y)
        row_options |= {"observed": observed, "entry": entry, "strata": strata, "offset": offset}
        return self._fit(
            X, y, sample_weight, family="cox", random_intercepts=random_intercepts, **row_options
        )

    def predict(
        self, X: Any, *, offset: Any = None, random_intercepts: Any = None, **row_options: Any
    ) -> np.ndarray:
        """Predict a risk score.

        Args:
            X: New rows, with the columns of the fit.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            The posterior mean of each row's log hazard, up to a constant.

        Raises:
            NotFittedError: If `fit` has not been called.
            ValueError: If the rows do not match those of the fit.

        Examples:
            >>> cox.predict(X[:3]).shape
            (3,)
        """
        X = self._checked(X, is_new=True)
        row_options |= {"offset": offset, "random_intercepts": random_intercepts}
        return self.fit_.predict(X, kind="linear", **row_options)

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
        """Score the risks by Harrell's concordance.

        Args:
            X: New rows, with the columns of the fit.
            y: scikit-survival's records of (event, time), or the times alone.
            observed: Beside times alone, 1 for an event and 0 for a censored time.
            entry: When each row comes to be at risk.
            strata: A label for each row. Each stratum has a baseline hazard of its own.
            sample_weight: It is there because pipelines pass it, and must be None.
            offset: A known part of each row's linear predictor.
            random_intercepts: Each row's level, or a dict of several factors.
            **row_options: Anything else that the family takes row by row.

        Returns:
            How often an event outranks another row that was at risk then.

        Raises:
            ValueError: If no event has another row at risk, or the rows do not match the fit.

        Examples:
            >>> cox.score(X, times, observed=True) > 0.7
            True
        """
        if sample_weight is not None:
            raise ValueError("`sample_weight` does not apply to the concordance. Leave it out.")
        risk = self.predict(X, offset=offset, random_intercepts=random_intercepts, **row_options)
        check_row_order({"X": X, "y": y, "observed": observed, "entry": entry, "strata": strata})
        outcome = {"y": self._checked_y(y), "observed": observed, "entry": entry, "strata": strata}
        return concordance_of_rows(self.fit_._job, X, risk, _given(outcome))
