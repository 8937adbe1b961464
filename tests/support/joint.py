"""A joint-distribution test in the manner of Geweke (2004), with independent replicates.

Draw parameters from the prior and data given them, in NumPy. A kernel that preserves each data
set's posterior preserves that joint law, so every statistic of parameters and data has the same
mean before and after it. The replicates are independent, so the standard errors are exact.
"""

from dataclasses import dataclass, field
from operator import itemgetter

import jax
import numpy as np
import pytest
from scipy import sparse, special, stats

import spectral_gibbs as sg

REPLICATES = 4000
BATCHES = 5
MOST_Z = 4.5
NOISE_PRIOR = (3.0, 2.0)
DISPERSION_PRIOR = (4.0, 2.0)
SPACING = 0.9
SHAPES = {
    "wide": (4, 7),
    "tall": (8, 4),
    "flat": (12, 64),
    "few rows": (36, 160),
    "large wide": (64, 160),
    "large tall": (170, 140),
}


def draw_tau(prior, rng, size):
    match prior:
        case sg.HalfCauchy():
            return prior.scale * np.abs(rng.standard_cauchy(size))
        case sg.HalfStudentT():
            return prior.scale * np.abs(rng.standard_t(prior.df, size))
        case sg.LogNormal():
            return rng.lognormal(prior.loc, prior.scale, size)
        case sg.Uniform():
            return rng.uniform(0, prior.upper, size)
        case sg.Fixed():
            return np.full(size, prior.value)
    return prior.draw_with_numpy(rng, size)


def draw_local(prior, rng, shape):
    if hasattr(prior, "draw_with_numpy"):
        return prior.draw_with_numpy(rng, shape)
    if isinstance(prior, sg.Horseshoe):
        return np.abs(rng.standard_cauchy(shape))
    if isinstance(prior, sg.Ridge):
        return np.ones(shape)
    if isinstance(prior, sg.BetaPrime):
        return stats.betaprime(prior.a, prior.b).rvs(shape, rng) ** 0.5
    # S has the stable law weighted by 1/√S. In Kanter's form S = (A(U)/E)^b, so the weight makes
    # E a gamma variate and gives U a density proportional to A^(−b/2).
    a = prior.exponent / 2
    b = (1 - a) / a
    u = np.linspace(0, np.pi, 200_001)[1:-1]
    A = (np.sin(a * u) ** a * np.sin((1 - a) * u) ** (1 - a) / np.sin(u)) ** (1 / (1 - a))
    chosen = rng.choice(A, shape, p=A ** (-b / 2) / np.sum(A ** (-b / 2)))
    return (2 * (chosen / rng.gamma(1 + b / 2, size=shape)) ** b) ** -0.5


@dataclass
class Joint:
    """A small regression with an intercept, an unshrunk column 1 and an offset.

    Groups and factors are of uneven sizes. Columns 0, 1 and 3 are constant in the first factor.
    """

    family: object
    regime: str
    prior: sg.LocalPrior
    is_sparse: bool = False
    options: dict = field(default_factory=dict)
    replicates: int = REPLICATES
    num_groups: int = 0
    num_levels: tuple = ()

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(0)
        n, p = SHAPES[self.regime]
        self.X = (rng.normal(size=(n, p)) + 0.5) * (rng.random((n, p)) < 0.8)
        self.X[:, 2] += 0.8 * self.X[:, 0]
        self.X[:, 3] = self.X[:, 3] / 2 - self.X[:, 2]
        for j in range(10, p // 2):  # Groups of near copies, of uneven sizes and scales.
            if rng.random() < 0.7:
                self.X[:, j] = self.X[:, j] / 3 + rng.choice([-1.1, 0.8]) * self.X[:, j - 1]
        self.offset = rng.normal(size=n) / 3
        self.groups, self.factors = (
            uneven(p, self.num_groups),
            [uneven(n, k) for k in self.num_levels],
        )
        for k, codes in enumerate(self.factors):
            rng.shuffle(codes)
            if k == 0:
                self.X[:, [0, 1, 3]] = self.X[: codes.max() + 1, [0, 1, 3]][codes] + 0.3
        own = {
            "linear": {"noise_prior": NOISE_PRIOR, "weights": rng.uniform(0.5, 3, n)},
            "student_t": {"noise_prior": NOISE_PRIOR, "df": 3.0},
            "logistic": {"trials": rng.integers(1, 6, n)},
            "negative_binomial": {"dispersion_prior": DISPERSION_PRIOR},
            "poisson": {},
            "probit": {},
            "ordinal": {"num_categories": 4, "cutpoint_spacing": SPACING},
            "cox": {"observed": True, "strata": np.arange(n) % 2},
        }
        named = isinstance(self.family, str)
        self.options = (own[self.family] if named else {"family": self.family}) | self.options
        self.model = getattr(sg, f"{self.family}_regression" if named else "regression")(
            sparse.csr_array(self.X) if self.is_sparse else self.X,
            np.ones(n),
            prior=self.prior,
            offset=self.offset,
            intercept_scale=np.inf if self.family == "cox" else 0.8,
            unshrunk=[1],
            unshrunk_scale=0.6,
            scale_groups=self.groups,
            random_intercepts=dict(enumerate(self.factors)),
            **self.options,
        )

    def with_tuning(self, **findings):
        self.model = self.model._with(_tuning=self.model._tuning._with(**findings))
        return self

    def levels(self):
        """For each factor, the places of its levels among all."""
        return np.split(np.arange(sum(self.num_levels)), np.cumsum(self.num_levels))[:-1]

    def predictor(self, position):
        f = self.offset + np.reshape(position.get("intercept", 0), (-1, 1))
        for places, codes in zip(self.levels(), self.factors, strict=True):
            f = f + position["random_intercepts"][:, places[codes]]
        return f + position["beta"] @ self.X.T

    def draw_scales(self):
        rng, size, prior = self.rng, self.replicates, getattr(self.prior, "sparse", self.prior)
        position = {"tau": draw_tau(prior.global_prior, rng, size)}
        position["local_scale"] = draw_local(prior, rng, (size, self.X.shape[1] - 1))
        if prior is not self.prior:
            position["tau_ridge"] = draw_tau(self.prior.ridge.global_prior, rng, size)
        if df := getattr(prior, "slab_df", None):
            position["slab_scale"] = prior.slab_scale * np.sqrt(df / rng.chisquare(df, size))
        if self.num_groups:
            position["group_scale"] = np.abs(rng.standard_cauchy((size, self.num_groups)))
        if self.factors:
            position["random_scale"] = np.abs(rng.standard_t(3, (size, len(self.factors))))
        return position

    def prior_sd(self, position):
        """Of each shrunk β/σ."""
        slab = getattr(getattr(self.prior, "sparse", self.prior), "slab_scale", None) or np.inf
        tau, ridge, slab = (
            np.reshape(position.get(name, usual), (-1, 1))
            for name, usual in (("tau", 0), ("tau_ridge", 0), ("slab_scale", slab))
        )
        stretch = position["group_scale"][:, np.delete(self.groups, 1)] if self.num_groups else 1
        own = ((tau * stretch * position["local_scale"]) ** -2 + slab**-2.0) ** -0.5
        return np.hypot(own, stretch * ridge)

    def simulate(self):
        rng, size, options = self.rng, self.replicates, self.options
        position = self.draw_scales()
        sd = np.insert(self.prior_sd(position), 1, 0.6, axis=1)
        sigma = np.ones((size, 1))
        if "noise_prior" in options:
            sigma = np.sqrt(NOISE_PRIOR[1] / rng.gamma(NOISE_PRIOR[0], size=(size, 1)))
            position["sigma"] = sigma[:, 0]
        position["beta"] = sigma * sd * rng.normal(size=sd.shape)
        if self.family != "cox":
            position["intercept"] = 0.8 * sigma[:, 0] * rng.normal(size=size)
        if self.family == "ordinal":
            gaps = rng.exponential(SPACING, (size, options["num_categories"] - 2))
            heights = np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1)
            heights -= heights.mean(axis=1, keepdims=True)
            position["cutpoints"] = heights + position.pop("intercept")[:, None]
        if self.factors:
            sd = sigma * np.repeat(position["random_scale"], self.num_levels, axis=1)
            position["random_intercepts"] = rng.normal(0, sd)
        f = self.predictor(position)

        if self.family == "linear":
            y = rng.normal(f, sigma / np.sqrt(options["weights"]))
        elif self.family == "student_t":
            position["omega"] = rng.gamma(1.5, 1 / 1.5, f.shape)
            y = rng.normal(f, sigma / np.sqrt(position["omega"]))
        elif self.family == "logistic":
            y = rng.binomial(options["trials"], special.expit(f))
            position["omega"] = polya_gamma_series(rng, options["trials"], f)
        elif self.family == "negative_binomial":
            r = options.get("dispersion")
            if r is None:
                r = rng.gamma(DISPERSION_PRIOR[0], 1 / DISPERSION_PRIOR[1], (size, 1))
                position["dispersion"] = r[:, 0]
            y = counts(rng, rng.gamma(r, np.exp(f) / r))
            position["omega"] = polya_gamma_series(rng, y + r, f - np.log(r))
        elif self.family == "poisson":
            y = counts(rng, np.exp(f))
        elif self.family == "probit":
            position["omega"] = rng.normal(f)
            y = position["omega"] > 0
        elif self.family == "ordinal":
            cutpoints = position["cutpoints"]
            y = np.sum(rng.logistic(f)[..., None] > cutpoints[:, None], axis=-1)
            places = y[..., None] + np.array([-1, 0])
            has_end = (places >= 0) & (places < cutpoints.shape[1])
            ends = np.take_along_axis(cutpoints[:, None], places * has_end, axis=2)
            position["omega"] = has_end * polya_gamma_series(rng, 1.0, f[..., None] - ends)
        elif self.family == "cox":  # The partial likelihood is that of the ranks in each stratum.
            y = rng.exponential(np.exp(-f))
            for stratum in (np.s_[:, ::2], np.s_[:, 1::2]):
                y[stratum] = 4 * stats.rankdata(y[stratum], axis=1) / y.shape[1]
        else:
            y, latents = self.family.draw_with_numpy(rng, f)
            position |= latents
        if (weights := options.get("likelihood_weights")) is not None:  # They are 0 or 1 here.
            y[:, weights == 0] = 1
            if "omega" in position and self.family != "probit":
                position["omega"][:, weights == 0] = 0
        return position, y.astype(float)

    def statistics(self, position, y):
        """Light-tailed functions of the parameters, of their ties, and of their fit to y."""
        f, beta = self.predictor(position), position["beta"]
        sigma = position.get("sigma", np.ones(len(y)))[:, None]
        log_tau, log_local = np.log(position["tau"]), np.log(position["local_scale"])
        unit = np.delete(beta, 1, axis=1) / (sigma * np.exp(log_tau[:, None] + log_local))
        found = {
            "log tau": log_tau,
            "(log tau)^2": log_tau**2,
            "log lambda": log_local.mean(axis=1),
            "(log lambda)^2": (log_local**2).mean(axis=1),
            "log tau * log lambda": log_tau * log_local.mean(axis=1),
            "standardised beta": np.tanh(unit**2).mean(axis=1),
            "size of beta": np.log(np.abs(beta)).mean(axis=1),
            "beta[0] * beta[2]": np.tanh(beta[:, 0] * beta[:, 2]),
            "fit": np.tanh(f * y / 4).mean(axis=1),
            "misfit": np.tanh(((y - f) / sigma) ** 2 / 4).mean(axis=1),
        }
        large = np.tanh((position["local_scale"] / 10) ** 2)
        degree = np.diff(self.model._tuning.partners.starts)
        found |= {
            "large lambda": large.mean(axis=1),
            "large lambda, by place": large @ np.linspace(-1, 1, len(degree)),
            "large lambda, by partners": large @ (degree - degree.mean()),
            "fit of the large": np.tanh(large * unit**2).mean(axis=1),
        }
        for name, value in {
            "intercept": position.get("intercept", f[:, 0]),
            "unshrunk": beta[:, 1],
        }.items():
            found |= {name: np.tanh(value), f"{name}^2": np.tanh(value**2)}
        for name in position.keys() & {"sigma", "dispersion"}:
            found |= {name: np.log(position[name]), f"{name}^2": np.log(position[name]) ** 2}
        for k, cutpoint in enumerate(position.get("cutpoints", np.zeros((0, 0))).T):
            gap = np.log(np.abs(cutpoint - position["cutpoints"][:, k - 1]) + 1e-300)
            found |= {f"cutpoint {k}": np.tanh(cutpoint), f"gap {k}": gap, f"gap {k}^2": gap**2}
            found[f"cutpoint {k} * f"] = np.tanh(cutpoint * f.mean(axis=1))
            found[f"gap {k} * rows"] = gap * np.mean(y == k, axis=1)
        if "omega" in position and (
            self.family != "probit" or "likelihood_weights" not in self.options
        ):
            log_omega = np.arcsinh(100 * position["omega"].reshape(*f.shape, -1).sum(axis=-1))
            found["omega"] = log_omega.mean(axis=1)
            found["omega * f"] = (log_omega * np.tanh(f**2 / 9)).mean(axis=1)
        if self.family == "logistic" and "omega" in position:  # One for another f is far off.
            mean = self.options["trials"] * np.tanh(f / 2) / (2 * f)
            found["omega over its mean"] = np.tanh((position["omega"] / mean - 1) ** 2).mean(axis=1)
        return found | self.further_statistics(position, sigma)

    def further_statistics(self, position, sigma):
        found, log_tau = {}, np.log(position["tau"])
        for name in position.keys() & {"tau_ridge", "slab_scale", "group_scale", "random_scale"}:
            logs = np.log(position[name]).reshape(len(sigma), -1)
            for k, x in {
                "first": logs[:, 0],
                "last": logs[:, -1],
                "all": logs.mean(axis=1),
            }.items():
                found |= {f"{name} {k}": x, f"{name} {k}^2": x**2, f"{name} {k} * tau": x * log_tau}
        if found:
            unit = np.delete(position["beta"], 1, axis=1) / (sigma * self.prior_sd(position))
            found["beta over its sd"] = np.tanh(unit**2).mean(axis=1)
            found["beta[0] over its sd"] = np.tanh(unit[:, 0] ** 2)
            excess = np.log(np.mean(unit**2, axis=1))
            found["that * sigma"] = excess * np.log(sigma[:, 0])
            found["that * groups"] = excess * np.log(position.get("group_scale", sigma)).mean(
                axis=1
            )
        for k, places in enumerate(self.levels()):
            u = position["random_intercepts"][:, places] / sigma
            unit = u / position["random_scale"][:, [k]]
            found[f"size of u {k}"] = np.tanh(u**2).mean(axis=1)
            found[f"u {k} over its sd"] = np.tanh(unit**2).mean(axis=1)
            found[f"u {k} over its sd * sigma"] = np.log(np.mean(unit**2, axis=1)) * np.log(
                sigma[:, 0]
            )
            found[f"mean of u {k}"] = np.tanh(unit.mean(axis=1) ** 2)
            found[f"u {k} * beta[0]"] = np.tanh(unit.mean(axis=1) * position["beta"][:, 0])
        return found

    def check(self, kernel, moves, steps=2, wrong=None):
        """The kernel changes `moves` and keeps the joint law; for a wrong model it does not."""
        position, y = self.simulate()
        tuning = sg.init({}, self.model).tuning

        def one(key, position, y, model):
            model = model.replace(y=y)
            state, info = jax.lax.scan(
                lambda state, key: kernel(key, state, model),
                sg.GibbsState(position, tuning),
                jax.random.split(key, steps),
            )
            return state.position, info.status

        @jax.jit
        def run(keys, position, y, model):
            return jax.lax.map(lambda each: one(*each, model), (keys, position, y))

        inputs = jax.random.split(jax.random.key(0), self.replicates), position, y
        before = self.statistics(position, y)

        def z_scores(model, enough=np.inf):
            """Of all the replicates, or of the first batches if a score is then large enough."""
            batches = []
            for rows in np.array_split(np.arange(self.replicates), BATCHES):
                batch = jax.tree.map(itemgetter(rows), inputs)
                batches.append(jax.device_get(run(*batch, model)))
                moved, status = jax.tree.map(lambda *parts: np.concatenate(parts), *batches)
                after = self.statistics(moved, y[: len(status)])
                changes = {k: v - before[k][: len(v)] for k, v in after.items()}
                scores = {k: v.mean() / stats.sem(v) for k, v in changes.items() if v.std() > 1e-12}
                if max(map(abs, scores.values()), default=0) > enough:
                    break
            return scores, moved, status

        scores, moved, status = z_scores(self.model)
        assert np.mean(status != 0) < 0.002
        assert all(abs(z) < MOST_Z for z in scores.values()), f"the law changes: {scores}"
        changes = getattr(kernel, "changes", position) if isinstance(self.family, str) else position
        for name in (x for x in position if x not in changes):
            np.testing.assert_array_equal(
                moved[name], position[name], f"{name} is not in `changes`"
            )
        for name in moves:
            assert np.mean(moved[name] != position[name]) > 0.3, f"{name} does not move"
        control = z_scores((wrong or shifted)(self.model), enough=1.5 * MOST_Z)[0]
        assert max(map(abs, control.values())) > MOST_Z, f"the control passes: {control}"


def uneven(size, count):
    """Codes of which each has two members or more, and the first has the most."""
    if count:
        rest = np.linspace(0, 1, size - 2 * count, endpoint=False) ** 2 * count
        return np.append(np.arange(2 * count) % count, rest.astype(int))


def counts(rng, mean):
    return rng.poisson(np.minimum(mean, 1e15))


def wrong_prior(model):
    """Every hyperparameter of the prior is doubled."""
    return model.replace(prior=jax.tree.map(lambda x: 2 * x, model.prior))


def optimised(*values):
    return pytest.param(*values, marks=pytest.mark.optimised)


def name(value):
    """A short label for a test's parameter."""
    if hasattr(value, "ridge"):
        return f"{name(value.sparse)}+ridge"
    if isinstance(value, sg.LocalPrior):
        slab = "+slab" if getattr(value, "slab_scale", None) else ""
        return f"{type(value).__name__}{slab}/{type(value.global_prior).__name__}"
    if isinstance(value, dict):
        return ",".join(map(str, value.values())) or "spectral"
    return getattr(value, "__name__", None)


def shifted(model):
    """The usual control: a wrong offset."""
    return model.replace(offset=model.offset + 0.6)


def polya_gamma_series(rng, b, c, terms=60):
    """The defining sum of gammas, with the mean of its tail."""
    b, c = np.broadcast_arrays(b, np.abs(c))
    k = np.arange(terms) + 0.5
    weights = 1 / (2 * np.pi**2 * k**2 + c[..., None] ** 2 / 2)
    tail = b * (np.tanh(c / 2) / (2 * c) - weights.sum(axis=-1))
    return np.sum(weights * rng.gamma(b[..., None], size=weights.shape), axis=-1) + tail


def names(move):
    """Of all the moves in a scan."""
    return {move.name}.union(*map(names, move.moves))
