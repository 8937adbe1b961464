"""K-fold cross-validation. A fold is the fit's own model, with no weight on some rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._models.model import Model
from .._values.checks import check_integer, check_names
from .._values.labelled import index_disagreement
from .._values.labels import factorize
from .._values.vectors import to_labels
from .control import RunControl
from .driver import drive, headed
from .job import Arrays, Job
from .reporting import prediction
from .reporting.rows import training_rows

_MOST_LABELLED_FOLDS = 200  # More are patients' identifiers, or the like, and would take for ever.


def read_folds(job: Job, folds: Any, groups: Any, seed: int) -> tuple[np.ndarray, list[Any]]:
    """Each row's fold as a code, and the label of each code."""
    check_integer("seed", seed, 0)
    if isinstance(folds, str) or not np.iterable(folds):
        check_integer("folds", folds, 2)
        units = np.arange(job.X.shape[0]) if groups is None else _read_groups(job, groups)
        return _dealt(job, units, int(folds), seed), list(range(int(folds)))
    if groups is not None:
        raise ValueError(
            "`groups` needs a number of `folds` to deal them into. Pass one, or drop it."
        )
    codes, labels = _read_labels(job, "folds", folds)
    if not 2 <= len(labels) <= _MOST_LABELLED_FOLDS:
        raise ValueError(
            f"`folds` has {len(labels):,} different labels, and each is a fit. Pass from 2 to "
            f"{_MOST_LABELLED_FOLDS}. To keep each patient's rows together, pass those as `groups`."
        )
    return codes, labels


def _read_groups(job: Job, groups: Any) -> np.ndarray:
    if not isinstance(groups, str):
        return _read_labels(job, "groups", groups)[0]
    check_names("`groups`, as the name of one of this fit's factors,", [groups], job.levels)
    return job.model_options["random_intercepts"][list(job.levels).index(groups)]


def _read_labels(job: Job, name: str, given: Any) -> tuple[np.ndarray, list[Any]]:
    values, n = to_labels(name, given), job.X.shape[0]
    if values.shape != (n,):
        raise ValueError(f"`{name}` has shape {values.shape}. Pass a label for each of {n:,} rows.")
    if isinstance(given, pd.Series) and not given.index.equals(_index(job)):
        if job.row_index is not None:
            raise ValueError(index_disagreement("X", job.row_index, name, given.index))
        raise ValueError(
            f"`{name}` has an index, and this fit has none to match it with. If it is in the order "
            "of the fit's rows, pass its `.to_numpy()`."
        )
    codes, labels = factorize(values, name)
    if (codes < 0).any():
        raise ValueError(f"`{name}` is missing in row {np.argmax(codes < 0)}. Give every row one.")
    return codes, labels


def _index(job: Job) -> pd.Index:
    return pd.RangeIndex(job.X.shape[0]) if job.row_index is None else job.row_index


def _dealt(job: Job, units: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Rank the units of rows by outcome, and deal each run of them out to the folds at random."""
    if count > (num_units := units.max() + 1):
        raise ValueError(
            f"`folds` is {count}, but there are only {num_units} to share. Pass fewer."
        )
    rng, y = np.random.default_rng(seed), job.model_options["y"]
    outcomes = [np.broadcast_to(x, y.shape) for x in job.family._outcomes(y).values()]
    means = [np.bincount(units, x) / np.bincount(units) for x in outcomes]
    order = np.lexsort([rng.random(num_units), *means])
    hands = np.tile(np.arange(count), (-(-num_units // count), 1))
    return rng.permuted(hands, axis=1).ravel()[np.argsort(order)][units]


def run(
    job: Job, model: Model, codes: np.ndarray, labels: list[Any], control: RunControl
) -> pd.DataFrame:
    """Fit each fold, and tabulate its rows. Call it under `own_settings`."""
    job, parts = replace(job, keep=None, keep_local_scale=False), []
    weights = [job.row_weights * (codes != k) for k in range(len(labels))]
    for label, own in zip(labels, weights, strict=True):  # A late refusal would waste the rest.
        _fold_model(job, model, own, label)
    for k, (label, own) in enumerate(zip(labels, weights, strict=True)):
        fold = replace(job, model_options=job.model_options | {"likelihood_weights": own})
        advise = headed(f"Without fold {label!r}")
        found = drive(fold, _fold_model(job, model, own, label), None, control, advise)
        if found.is_interrupted:
            raise KeyboardInterrupt
        parts.append(_scores(job, found.posterior.draws)[codes == k])
    table = pd.concat(parts).sort_index()
    table.insert(0, "fold", [labels[k] for k in codes])
    return table.set_axis(_index(job))


def _fold_model(job: Job, model: Model, weights: np.ndarray, label: Any) -> Model:
    try:
        outcomes = job.family._outcomes(model.y).values()
        if not any(np.ptp(np.broadcast_to(x, weights.shape)[weights > 0]) for x in outcomes):
            raise ValueError("They all have the same outcome.")
        return model.replace(likelihood_weights=weights)
    except ValueError as error:
        raise ValueError(
            f"`folds`: the rows outside fold {label!r} cannot be fitted. {error} Or choose other "
            "folds."
        ) from None


def _scores(job: Job, draws: Arrays) -> pd.DataFrame:
    """Every row's prediction and log predictive density, under some draws."""
    rows = training_rows(job)
    try:
        means = prediction.evaluate("response", job, rows, draws, average=True)
    except NotImplementedError:  # A user's family need not define its mean.
        means = np.full(job.X.shape[0], np.nan)
    names = [f"prediction[{x}]" for x in job.categories or ()] or ["prediction"]
    total = np.full(job.X.shape[0], -np.inf)
    for batch in prediction.each_batch("log_likelihood", job, rows, draws, seed=0):
        total = np.logaddexp(total, special.logsumexp(batch, axis=0))
    table = pd.DataFrame(means.reshape(len(total), -1), columns=names)
    return table.assign(log_predictive_density=total - np.log(draws["tau"].size))
