"""The posteriors that the benchmarks sample."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, sparse, special


@dataclass(frozen=True)
class Workload:
    """A horseshoe regression on standardised columns, with the library's other defaults."""

    X: Any
    y: np.ndarray
    family: str
    slab: float | None = None
    tau_df: float = 1.0  # Of the half-t prior on τ.
    options: dict[str, Any] = field(default_factory=dict)  # The family's own, groups and factors.
    bridge: float | None = None  # The exponent of a bridge prior, in place of the horseshoe.
    ridge: bool = False  # Whether one is added.

    @property
    def tau_scale(self) -> float:
        n, p = self.X.shape
        nonzero = min(10, p / 2)
        return (2 if self.family == "logistic" else 1) * nonzero / (p - nonzero) / n**0.5

    def fit(self, **options: Any) -> Any:
        import spectral_gibbs as sg

        prior = sg.Horseshoe(sg.HalfStudentT(self.tau_df, self.tau_scale), self.slab)
        prior = prior + sg.Ridge() if self.ridge else prior
        options = {"prior": prior if self.bridge is None else sg.Bridge(self.bridge)} | options
        return sg.fit(self.X, self.y, family=self.family, progress=False, **self.options | options)

    def spread(self) -> np.ndarray:
        """Each column's standard deviation."""
        if sparse.issparse(self.X):
            return np.sqrt(self.X.power(2).mean(axis=0) - self.X.mean(axis=0) ** 2)
        return self.X.std(axis=0)

    def standardized(self) -> Any:
        """A sparse X is only scaled: under a flat intercept, centring changes no coefficient."""
        if sparse.issparse(self.X):
            return sparse.csc_array(self.X / self.spread())
        X = np.array(self.X, float, order="C")
        X -= X.mean(axis=0)
        X /= self.spread()
        return X


def graded_linear(n: int = 200, p: int = 3000) -> Workload:
    """Twenty signals, from 1.5 times the noise down to undetectable."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n, p))
    beta = np.geomspace(1.5, 0.1, 20) * rng.choice([-1, 1], 20)
    return Workload(X, X[:, :20] @ beta + rng.normal(size=n), "linear")


def codes(rng: np.random.Generator, n: int, prevalence: np.ndarray) -> sparse.csc_array:
    """Indicators, correlated within families of 20 and by frailty. Each has a carrier."""
    frailty = rng.normal(size=(n, 1))
    parts = []
    for family in np.array_split(prevalence, max(len(prevalence) // 20, 1)):
        liability = 0.1**0.5 * frailty + 0.4**0.5 * rng.normal(size=(n, 1))
        present = liability + 0.5**0.5 * rng.normal(size=(n, len(family))) < special.ndtri(family)
        present[rng.integers(n, size=len(family)), np.arange(len(family))] = True
        parts.append(sparse.csc_array(present))
    return sparse.hstack(parts, format="csc", dtype=float)


def health_records(n: int = 600, p: int = 5400) -> Workload:
    """Codes of uneven prevalence, 2% non-zero, of which twenty nearly decide y."""
    rng = np.random.default_rng(2)
    prevalence = np.minimum(0.02 * rng.lognormal(-0.5, 1.0, p), 0.5)
    X = codes(rng, n, prevalence)
    causes = rng.choice(np.argsort(prevalence)[-max(p // 30, 20) :], 20, replace=False)
    f = X[:, causes] @ (np.geomspace(3.0, 0.5, 20) * rng.choice([-1, 1], 20))
    y = rng.random(n) < special.expit(f - f.mean() - 1)
    # These data are separable. With no slab and a flat intercept, a half-Cauchy on τ would leave
    # the posterior improper.
    return Workload(X, y.astype(float), "logistic", tau_df=3.0)


def genotypes(n: int = 24_000, p: int = 280, causal: int = 10) -> Workload:
    """Allele counts in weak linkage; cases are the top tenth of a liability of heritability 0.2."""
    rng = np.random.default_rng(3)
    X = np.empty((n, p), np.int8)
    haplotypes = rng.normal(size=(2, n))
    for j, frequency in enumerate(rng.uniform(0.05, 0.5, p)):
        haplotypes = 0.5 * haplotypes + 0.75**0.5 * rng.normal(size=(2, n))
        X[:, j] = (haplotypes < special.ndtri(frequency)).sum(axis=0)
    genetic = X[:, rng.choice(p, causal, replace=False)] @ rng.normal(size=causal)
    liability = 0.2**0.5 * genetic / genetic.std() + 0.8**0.5 * rng.normal(size=n)
    return Workload(X, (liability > np.quantile(liability, 0.9)).astype(float), "logistic")


def spectra(n: int = 300, p: int = 700) -> Workload:
    """Absorbances of mixtures of 25 broad bands, so that neighbouring columns are almost equal.

    y is the amount of three of the substances, measured to 3% of its spread.
    """
    rng = np.random.default_rng(5)
    centers, widths = rng.random((25, 1)), rng.uniform(0.02, 0.1, (25, 1))
    bands = np.exp(-(((np.linspace(0, 1, p) - centers) / widths) ** 2) / 2)
    amounts = rng.lognormal(0, 0.5, (n, 25))
    y = amounts[:, :3] @ [1.0, -0.6, 0.3]
    X = amounts @ bands + 0.003 * rng.normal(size=(n, p))
    return Workload(X, y + 0.03 * y.std() * rng.normal(size=n), "linear")


def rare_events(n: int = 20_000, p: int = 100) -> Workload:
    """About 60 events, and five signals."""
    rng = np.random.default_rng(6)
    X = rng.normal(size=(n, p))
    y = rng.random(n) < special.expit(X[:, :5] @ [0.9, -0.7, 0.5, 0.4, -0.3] - 6.7)
    return Workload(X, y.astype(float), "logistic", slab=2.0)


def large_counts(n: int = 500, p: int = 1000) -> Workload:
    """Counts near 20,000, with a dispersion of 5, and twenty signals."""
    rng = np.random.default_rng(7)
    X = rng.normal(size=(n, p))
    f = X[:, :20] @ (np.geomspace(0.5, 0.02, 20) * rng.choice([-1, 1], 20))
    y = rng.poisson(2e4 * np.exp(f) * rng.gamma(5, 1 / 5, n))
    return Workload(X, y.astype(float), "negative_binomial")


def survival_times(n: int = 500, p: int = 2000) -> Workload:
    """Twenty signals among correlated columns. Two fifths of the times are censored."""
    rng = np.random.default_rng(8)
    X = signal.lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(n, p)))
    f = X[:, :: p // 20] @ (np.geomspace(0.8, 0.05, 20) * rng.choice([-1, 1], 20))
    failure, censoring = rng.exponential(np.exp(-f)), rng.exponential(1.7, n)
    options = {"observed": failure < censoring}
    return Workload(X, np.minimum(failure, censoring), "cox", slab=2.0, options=options)


def rare_codes(n: int = 20_000, p: int = 2000) -> Workload:
    """Indicators as in `health_records`, with ten rare codes that rule a case out."""
    rng, X = np.random.default_rng(9), health_records(n, p).X
    order = np.argsort(X.sum(axis=0))
    f = X[:, order[-10:]] @ rng.normal(size=10) - 20 * X[:, order[p // 4 :][:10]].sum(axis=1)
    return Workload(X, 1.0 * (rng.random(n) < special.expit(f - 2.2)), "logistic", slab=2.0)


def collinear_counts(n: int = 400, p: int = 120) -> Workload:
    """Counts near 300, whose rate three of the substances in `spectra` set."""
    mixtures = spectra(n, p)
    y = np.random.default_rng(10).poisson(300 * np.exp(mixtures.y - mixtures.y.mean()))
    return Workload(mixtures.X, y.astype(float), "poisson", slab=2.0)


def factors(n: int = 200, p: int = 500) -> Workload:
    """Noisy mixtures of 80 factors, which is more than a collapsed block spans, and a precise y."""
    rng = np.random.default_rng(11)
    scores = rng.normal(size=(n, 80))
    X = scores @ rng.normal(size=(80, p)) + 0.05 * rng.normal(size=(n, p))
    return Workload(X, scores[:, 0] + 0.03 * rng.normal(size=n), "linear")


def layers(n: int = 400) -> Workload:
    """Eight groups of 100 to 800 correlated columns. One has many effects, and two have a few."""
    rng, groups = np.random.default_rng(12), np.repeat(np.arange(8), np.arange(100, 900, 100))
    X = signal.lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(n, len(groups))))
    probabilities = np.array([0, 0.15, 0, 0.01, 0, 0, 0.005, 0])[groups]
    f = X @ (rng.normal(size=len(groups)) * (rng.random(len(groups)) < probabilities))
    return Workload(X, f / f.std() + rng.normal(size=n), "linear", options={"scale_groups": groups})


def patients(n: int = 20_000, p: int = 200, levels: int = 2000) -> Workload:
    """Visits of patients who differ. A quarter of the columns describe the patient."""
    rng = np.random.default_rng(13)
    X, patient = rng.normal(size=(n, p)), rng.permutation(n) % levels
    X[:, ::4] = X[:levels, ::4][patient]
    f = X[:, :10] @ np.geomspace(0.6, 0.05, 10) + rng.normal(-1, 1.5, levels)[patient]
    options = {"random_intercepts": patient}
    return Workload(X, 1.0 * (rng.random(n) < special.expit(f)), "logistic", 2.0, options=options)


def dense_effects(n: int = 20_000, p: int = 200) -> Workload:
    """Every column has an effect that the data see well, and three have large ones."""
    rng = np.random.default_rng(14)
    X = rng.normal(size=(n, p))
    y = X @ rng.normal(0, 0.1, p) + X[:, :3].sum(axis=1) + rng.normal(size=n)
    return Workload(X, y, "linear", ridge=True)


def _real(folder: Path, name: str) -> Workload:
    with np.load(folder / f"{name}.npz") as file:
        X, y = file["X"], file["y"].astype(float)
    if name == "basehock":
        rows = np.random.default_rng(4).choice(len(y), 800, replace=False)
        X, y = X[rows], y[rows]
    X = X[:, X.min(axis=0) < X.max(axis=0)]
    if name in ("wheat", "mice"):
        return Workload(X, y, "linear")
    X = sparse.csc_array(X, dtype=float) if name == "basehock" else X
    return Workload(X, (y == y.max()).astype(float), "logistic", None if name == "madelon" else 2.0)


SIMULATED: dict[str, Callable[[], Workload]] = {
    "linear": graded_linear,
    "health": health_records,
    "genotype": genotypes,
    "spectra": spectra,
}
# The paper's scan is no peer on these.
BEYOND_THE_PAPER: dict[str, Callable[[], Workload]] = {
    "rare": rare_events,
    "counts": large_counts,
    "cox": survival_times,
}
# These call on moves that the others do not.
SPECIAL: dict[str, Callable[[], Workload]] = {
    "codes": rare_codes,
    "collinear": collinear_counts,
    "factors": factors,
}
# These have scales beyond τ. So have the real data under a sum.
STRUCTURED: dict[str, Callable[[], Workload]] = {
    "layers": layers,
    "patients": patients,
    "dense-sum": dense_effects,
}
SUMS = ("wheat-sum", "mice-sum")
REAL = ("wheat", "prostate", "basehock", "mice", "madelon", "colon", "leukemia")
BRIDGE = "wheat-bridge"
MADE = SIMULATED | BEYOND_THE_PAPER | SPECIAL | STRUCTURED
NAMES = [*SIMULATED, *REAL, BRIDGE, *BEYOND_THE_PAPER, *SPECIAL, *SUMS, *STRUCTURED]


def available(folder: Path | None) -> list[str]:
    return [name for name in NAMES if folder or name in MADE]


def peers(name: str) -> tuple[str, ...]:
    """The samplers that can run a workload."""
    if name in (*SUMS, *STRUCTURED):
        return ("nuts",)
    if name == BRIDGE or name in SPECIAL:
        return ("previous",)
    return ("nuts", "previous") if name in BEYOND_THE_PAPER else ("baseline", "nuts", "previous")


def load(name: str, folder: Path | None) -> Workload:
    if name == BRIDGE:
        return replace(load("wheat", folder), bridge=0.5)
    if name in SUMS:
        return replace(load(name.removesuffix("-sum"), folder), ridge=True)
    if name in MADE:
        return MADE[name]()
    if folder is None:
        raise SystemExit(f"{name} needs --data, a folder that holds {name}.npz with X and y.")
    return _real(folder, name)
