"""A treatment's effect in simulated health records: `fit_treatment` beside DoubleML's lasso.

It gives each method's bias, the spread of its estimates, how often its 95% interval covers the
truth, that interval's width, and its time on one core. DoubleML's partially linear model estimates
a difference, so it runs on the designs with a linear outcome. It needs `pip install DoubleML`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from threadpoolctl import threadpool_limits

import spectral_gibbs as sg

from .measure import hardware, print_table
from .workloads import codes

CHAINS = {"num_chains": 1, "num_warmup": 150, "num_samples": 400, "progress": False}


class Design(NamedTuple):
    """Each confounder raises the outcome by about `size`, and the log odds by `pull`."""

    family: str
    confounders: int
    size: float
    pull: float = 0.6
    effect: float = 0.3


DESIGNS = {
    "few, strong": Design("linear", 5, 0.8, pull=1.2),
    "many, weak": Design("linear", 40, 0.12),
    "very many, faint": Design("linear", 200, 0.05, pull=0.15),
    "randomised": Design("linear", 40, 0.12, pull=0.0),
    "logistic": Design("logistic", 40, 0.3),
    "survival": Design("cox", 40, 0.15),
}


def records(rng: np.random.Generator, n: int, p: int) -> sparse.csc_array:
    return codes(rng, n, np.minimum(0.02 * rng.lognormal(0, 1.1, p), 0.4))


def simulate(rng: np.random.Generator, X: Any, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Each row's treatment and outcome. The commoner a code, the likelier it is to matter."""
    n, carriers = X.shape[0], X.sum(axis=0)
    chosen = rng.choice(X.shape[1], design.confounders, replace=False, p=carriers / carriers.sum())
    causes = X[:, chosen].toarray() - carriers[chosen] / n
    on_treatment, on_outcome = causes @ rng.gamma(4, 1 / 4, (2, len(chosen), 1))
    treated = 1.0 * (rng.random(n) < special.expit(design.pull * on_treatment[:, 0]))
    f = design.effect * treated + design.size * on_outcome[:, 0]
    if design.family == "linear":
        return treated, f + rng.normal(size=n)
    if design.family == "cox":
        return treated, np.minimum(rng.exponential(np.exp(-f)), 0.5)
    return treated, 1.0 * (rng.random(n) < special.expit(f - 1))


def options_of(family: str, y: np.ndarray) -> dict[str, Any]:
    return CHAINS | {"family": family} | ({"observed": y < 0.5} if family == "cox" else {})


def ours(X: Any, treated: np.ndarray, y: np.ndarray, family: str) -> Any:
    draws = sg.fit_treatment(X, y, treatment=treated, **options_of(family, y)).draws["effect"]
    return np.quantile(draws, [0.5, 0.025, 0.975])


def unshrunk(X: Any, treated: np.ndarray, y: np.ndarray, family: str) -> Any:
    both = sparse.hstack([treated[:, None], X], "csc")
    fit = sg.fit(both, y, unshrunk=[0], standardize="continuous", **options_of(family, y))
    return np.quantile(fit.draws["beta"][..., 0], [0.5, 0.025, 0.975])


def double_ml(X: Any, treated: np.ndarray, y: np.ndarray, family: str) -> Any:
    """Five-fold cross-fitting, with each lasso's penalty chosen by five-fold cross-validation."""
    import doubleml
    from sklearn.linear_model import LassoCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    lasso = make_pipeline(FunctionTransformer(sparse.csc_matrix), LassoCV(alphas=30, eps=0.02))
    data = doubleml.DoubleMLData.from_arrays(X.toarray(), y, treated)
    found = doubleml.DoubleMLPLR(data, lasso, lasso).fit()
    return [found.coef[0], *found.confint().to_numpy()[0]]


METHODS: dict[str, Callable[..., Any]] = {
    "`fit_treatment`": ours,
    "DoubleML": double_ml,
    "`fit`, unshrunk": unshrunk,
}


def compare(name: str, design: Design, replicates: int) -> list[list[Any]]:
    rng, rows = np.random.default_rng(0), []
    X = records(rng, 1500, 600)
    studies = [simulate(rng, X, design) for _ in range(replicates)]
    for label, method in METHODS.items():
        if method is double_ml and design.family != "linear":
            continue
        found = []
        for study in studies:
            clock = time.process_time()
            found.append([*method(X, *study, design.family), time.process_time() - clock])
        *ends, seconds = np.transpose(found)
        errors, lower, upper = np.array(ends) - design.effect
        covered = f"{np.mean((lower < 0) & (upper > 0)):.0%}"
        figures = f"{errors.mean():+.3f}", errors.std(), covered, np.mean(upper - lower)
        rows.append([name, label, *figures, np.median(seconds)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=40)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        rows = [
            row for name in args.designs for row in compare(name, DESIGNS[name], args.replicates)
        ]
    print_table(["design", "method", "bias", "sd", "covered", "width", "CPU s"], rows)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
