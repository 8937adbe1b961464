"""Stand-ins for the paper's two data sets, with each side of X multiplied by a scale."""

from typing import Any

import numpy as np
from scipy import sparse, special, stats

import spectral_gibbs as sg

from ..workloads import Workload, codes, genotypes

SIZES = {"tall": (120_000, 1379), "wide": (1980, 17_848)}
PRIOR = sg.Horseshoe(sg.Uniform(1.0))

COMMON = 12  # Such as sex, bands of age, and the year.
SPREAD = 1.6  # The standard deviation of the log odds: for a held-out AUC of 0.7 to 0.8.
HELD_OUT = 5000


def propensity(n: int, p: int) -> tuple[Workload, Workload]:
    """A study of who gets which of two treatments, and further patients like its own.

    A few covariates are common. The rest are codes, with a median prevalence of 0.7%. Treatment
    goes by the common ones and by one code in 400, most likely a frequent one.
    """
    rng = np.random.default_rng(15)
    shares = rng.uniform(0.1, 0.5, COMMON)
    prevalence = np.clip(rng.lognormal(np.log(0.007), 1.3, p - COMMON), 0.001, 0.5)
    chosen = rng.choice(len(prevalence), p // 400, replace=False, p=prevalence / prevalence.sum())
    beta = np.zeros(p)
    beta[:COMMON] = np.geomspace(1, 0.05, COMMON) * rng.choice([-1, 1], COMMON)
    beta[COMMON + chosen] = rng.normal(0, 0.3, len(chosen))

    def patients(count: int) -> sparse.csc_array:
        common = sparse.csc_array(rng.random((count, COMMON)) < shares)
        return sparse.hstack([common, codes(rng, count, prevalence)], format="csc", dtype=float)

    def treated(X: sparse.csc_array) -> Workload:
        log_odds = SPREAD * (X @ beta - usual.mean()) / usual.std() - 0.5
        return Workload(X, 1.0 * (rng.random(X.shape[0]) < special.expit(log_odds)), "logistic")

    study, others = patients(n), patients(HELD_OUT)
    usual = others @ beta
    return treated(study), treated(others)


def shape(design: str, scale: float) -> tuple[int, int]:
    n, p = SIZES[design]
    return round(n * scale), round(p * scale)


def build(design: str, scale: float) -> sg.Model:
    n, p = shape(design, scale)
    # The paper keeps 1,379 variants to stand for about 1,180 causal ones.
    data = genotypes(n, p, causal=round(0.85 * p)) if design == "tall" else propensity(n, p)[0]
    return sg.logistic_regression(data.X, data.y, prior=PRIOR)


def held_out_auc(scale: float) -> float:
    """Of the posterior mean, in the wide design."""
    study, others = propensity(*shape("wide", scale))
    options: dict[str, Any] = {"standardize": False, "num_chains": 2, "progress": False}
    fit = sg.fit(study.X, study.y, family="logistic", prior=PRIOR, **options)
    scores = fit.predict(others.X, kind="linear")
    cases, controls = scores[others.y == 1], scores[others.y == 0]
    return stats.mannwhitneyu(cases, controls).statistic / len(cases) / len(controls)
