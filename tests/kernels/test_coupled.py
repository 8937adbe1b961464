"""Coupled regressions: against quadrature, in a joint test, and beside a single regression."""

import itertools

import jax
import numpy as np
import pytest
from scipy import special, stats

import spectral_gibbs as sg
from spectral_gibbs._data import BlockDiagonal, Header
from spectral_gibbs._fit.job import build_model
from spectral_gibbs._fit.reporting.diagnostics import ess
from spectral_gibbs._models.families.summaries import Summaries
from spectral_gibbs.kernels._coupled import CoupledScan, covariance, features, rounds, view

MOST_Z = 4.5
SUM = sg.Horseshoe(global_prior=sg.LogNormal(-2.0, 0.6)) + sg.Ridge(sg.LogNormal(-2.5, 0.5))


def stacked(matrices, y, prior):
    """The model of some regressions, its scan, and their matrices as they are stored."""
    heights = np.repeat([len(X) for X in matrices], matrices[0].shape[1])
    columns = [np.rint(1000 * x).astype(np.int16) for X in matrices for x in X.T]
    is_filled, edges = np.array([x.any() for x in columns]), np.cumsum([0, *map(len, matrices)])
    stops, tops = np.cumsum(heights), np.repeat(edges[:-1], matrices[0].shape[1])
    places = {"starts": stops - heights, "stops": stops, "tops": tops}
    X = BlockDiagonal.unstandardized(
        Header(len(columns)),
        len(columns),
        values=np.concatenate(columns),
        steps=np.full(len(columns), 0.001),
        num_rows=len(y),
        **{name: x * is_filled for name, x in places.items()},
    )
    options = {"y": y, "family": Summaries(weights=np.ones(len(y))), "prior": prior}
    options |= {"intercept": False, "intercept_scale": np.inf, "unshrunk": ()}
    model = build_model(X, options | {"scale_groups": None, "random_intercepts": None}, None)
    return model, CoupledScan(X.row_edges(len(matrices))), X.columns(slice(None)).toarray()


def correlated(rng, count, n, p):
    """Matrices with runs of near copies, in which some features are lacking."""
    matrices = rng.normal(size=(count, n, p))
    for j in np.flatnonzero(np.arange(p) % 4):
        matrices[..., j] = 0.4 * matrices[..., j] + rng.choice([-0.9, 0.9]) * matrices[..., j - 1]
    matrices[1:, :, 2::5] = 0
    return [X[: n - k] for k, X in enumerate(matrices)]


def chain(scan, model, count, start=None):
    state = scan.start(sg.init({}, model), 0.0) if start is None else start

    def step(state, key):
        state, info = scan(key, state, model)
        return state, (state.position, info.status)

    draws, status = jax.lax.scan(step, state, jax.random.split(jax.random.key(0), count))[1]
    assert not status.any()
    return {name: np.asarray(x[count // 20 :]) for name, x in draws.items()}


def z_score(draws, wanted):
    return (draws.mean() - wanted) / (draws.std() / ess(1.0 * draws[None]) ** 0.5)


def by_quadrature(y, norms, tau, weight_of_all):
    """Some posterior means, for two regressions with orthogonal columns and a fixed τ."""
    r, log_ratio = np.linspace(-1, 1, 81)[1::2, None, None], np.linspace(-4, 4, 161)[:, None]
    variance = (tau * np.tan(np.linspace(0, np.pi / 2, 801)[1::2])) ** 2
    odds, masses, means = variance * np.mean(norms[0] ** 2), [], []
    for (a, b), (u, v) in zip(norms.T, y.T, strict=True):
        own = []
        for first, second in ((1, 1), (1, 0), (0, 1), (1, 1)):  # Small, and then each pattern.
            s, t = first * a, second * b * np.exp(log_ratio)
            A, B, D = 1 + variance * s**2, variance * r * s * t, 1 + variance * t**2
            determinant = A * D - B**2
            density = np.exp(-(D * u**2 - 2 * B * u * v + A * v**2) / determinant / 2)
            density *= (odds if own else 1) / (1 + odds) / determinant**0.5
            fit = v - (A * v - B * u) / determinant  # Of the second regression.
            own.append((density.sum(axis=-1), (density * fit / b).sum(axis=-1)))
        masses.append([x[0] for x in own])
        means.append([x[1] / x[0] for x in own])
    sums, alpha = 0, np.array([1.0, 1.0, weight_of_all])
    for patterns in itertools.product(range(4), repeat=len(masses)):
        counts = np.bincount(patterns, minlength=4)[1:]
        prior = np.prod(special.poch(alpha, counts)) / special.poch(alpha.sum(), counts.sum())
        weight = prior * np.prod([x[s] for x, s in zip(masses, patterns, strict=True)], axis=0)
        weight *= stats.laplace(0, 0.5).pdf(log_ratio[:, 0])
        values = 1, r[..., 0], log_ratio[:, 0], patterns[1] == 1, means[0][patterns[0]]
        sums += np.array([np.sum(weight * x) for x in values])
    return sums[1:] / sums[0]


@pytest.mark.optimised
def test_the_posterior_is_that_of_quadrature():
    norms = np.array([[3.0, 2.0, 2.5], [1.0, 2.0, 1.5]])
    y = np.array([[5.0, 4.0, -3.0], [2.5, 0.2, -2.0]])
    prior = sg.Horseshoe(global_prior=sg.Fixed(0.2))
    model, scan, _ = stacked(list(map(np.diag, norms)), y.ravel(), prior)
    draws = chain(scan, model, 30_000)
    ratio = draws[view.SCALE_RATIOS][:, 0]
    found = draws[view.ROOT][:, 1, 0] / ratio, np.log(ratio), draws[view.PATTERNS][:, 1] == 1

    def worst(weight_of_all):
        wanted = by_quadrature(y, norms, 0.2, weight_of_all)
        return max(map(abs, map(z_score, (*found, draws["beta"][:, 3]), wanted)))

    assert worst(1.0) < MOST_Z < worst(1.5)


@pytest.mark.slow
@pytest.mark.optimised
def test_one_regression_has_the_usual_posterior():
    rng = np.random.default_rng(0)
    (X,) = correlated(rng, 1, 30, 130)
    y = X[:, [1, 40]] @ [0.9, -0.5] + rng.normal(size=30)
    model, scan, _ = stacked([X], y, SUM)

    def summaries(draws):
        return np.log(draws["tau"]), np.log(draws["tau_ridge"]), *draws["beta"][:, [0, 1, 40]].T

    ours = summaries(chain(scan, model, 8000))

    def worst(model):
        usual = summaries(chain(sg.build_kernel(), model, 8000, sg.init({}, model)))
        errors = [[x.var() / ess(x[None]) for x in each] for each in (ours, usual)]
        return np.max(np.abs(np.mean(ours, 1) - np.mean(usual, 1)) / np.sum(errors, 0) ** 0.5)

    assert worst(model) < MOST_Z < worst(model.replace(y=1.2 * y))


def from_prior(rng, X, count, replicates):
    """Positions and responses, by NumPy and SciPy alone."""
    p, size = X.shape[1] // count, (replicates, 1)
    C = stats.invwishart(count + 1, np.eye(count)).rvs(replicates, rng)
    sds = np.exp(rng.laplace(0, 0.5, (replicates, count)) * (np.arange(count) > 0))
    sds /= np.sqrt(np.diagonal(C, axis1=1, axis2=2))
    root = np.linalg.cholesky(C * sds[:, None] * sds[..., None])
    tau, ridge = rng.lognormal(-2.0, 0.6, size), rng.lognormal(-2.5, 0.5, size)
    local = np.abs(rng.standard_cauchy((replicates, p)))
    odds = (tau * local) ** 2 * np.mean(np.sum(X[:, :p] ** 2, axis=0))
    sizes = [pattern.bit_count() for pattern in range(1, 2**count)]
    weights = [1 if size in (1, count) else 1 / (2**count - count - 2) for size in sizes]
    shares = rng.dirichlet(weights, replicates)
    patterns = np.array([1 + rng.choice(len(x), p, p=x) for x in shares])
    patterns *= rng.random(odds.shape) < odds / (1 + odds)
    whitened = np.hypot(tau * local, ridge)[:, None] * rng.normal(size=(replicates, count, p))
    acts = np.where(patterns == 0, -1, patterns)[:, None] >> np.arange(count)[:, None] & 1
    beta = (acts * (root @ whitened)).reshape(replicates, -1)
    position = {"beta": beta, "tau": tau[:, 0], "tau_ridge": ridge[:, 0]}
    position |= {"local_scale": np.tile(local, count), view.ROOT: root, view.WHITENED: whitened}
    position |= {view.PATTERNS: patterns, view.PATTERN_PROBABILITIES: shares}
    position[view.SCALE_RATIOS] = np.ones((replicates, count - 1))
    position[view.CORRELATIONS] = np.zeros((replicates, count * (count - 1) // 2))
    return position, beta @ X.T + rng.normal(size=(replicates, len(X)))


def statistics(position, y, X):
    root, patterns, whitened = (position[x] for x in (view.ROOT, view.PATTERNS, view.WHITENED))
    sds, local = np.linalg.norm(root, axis=2), position["local_scale"][:, : patterns.shape[1]]
    R, tau = root @ root.swapaxes(1, 2) / sds[:, None] / sds[..., None], position["tau"]
    variance = (tau[:, None] * local) ** 2 + position["tau_ridge"][:, None] ** 2
    unit, shares = whitened / variance[:, None] ** 0.5, position[view.PATTERN_PROBABILITIES]
    found = {"tau": np.log(tau), "ridge": np.log(position["tau_ridge"]), "all": shares[:, -1]}
    found |= {"first r": R[:, 1, 0], "last r": R[:, -1, -2], "ratio": np.log(sds[:, -1])}
    found |= {f"{name}^2": x**2 for name, x in found.items()}
    is_partial = (patterns > 0) & (patterns < shares.shape[1])
    each = {
        "residual": np.tanh((y - position["beta"] @ X.T) ** 2),
        "local": np.log(local),
        "large": patterns > 0,
        "large * tau": (patterns > 0) * np.log(tau)[:, None],
        "large * local": (patterns > 0) * np.log(local),
        "large, by place": (patterns > 0) * (np.arange(patterns.shape[1]) % 4 == 0),
        "partial": is_partial,
        "partial * all": is_partial * shares[:, -1:],
        "first unit": np.tanh(unit[:, 0] ** 2),
        "last unit": np.tanh(unit[:, -1] ** 2),
        "large units": (patterns > 0) * np.tanh(unit[:, -1] ** 2),
        "units' product": np.tanh(unit[:, 0] * unit[:, 1]) * R[:, 1, :1],
    }
    odds = (tau[:, None] * local) ** 2 * np.mean(np.sum(X[:, : local.shape[1]] ** 2, axis=0))
    found["excess of large"] = np.mean((patterns > 0) - odds / (1 + odds), axis=1) ** 2
    return found | {name: x.mean(axis=1) for name, x in each.items()}


# Each spoils one part of the scan.
FAULTS = {
    "covariance": (covariance, "log_prior", lambda root: 0.0),
    "patterns": (features, "pattern_prior", lambda count: np.array([1.0, 1.0, 2.0])),
    "focus": (rounds._OutsideFactor, "log_density", lambda self, tau: 0.0),
}


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("count", "p", "fault"), [(3, 7, "covariance"), (2, 12, "patterns"), (2, 132, "focus")]
)
def test_the_joint_law_is_kept(count, p, fault, monkeypatch):
    rng = np.random.default_rng(0)
    matrices = correlated(rng, count, 10, p)
    model, scan, X = stacked(matrices, rng.normal(size=sum(map(len, matrices))), SUM)
    position, y = from_prior(rng, X, count, 6000)
    before, tuning = statistics(position, y, X), sg.init({}, model).tuning

    def z_scores():
        def two_scans(each):
            keys, position, y = each
            own = model.replace(y=y)
            return jax.lax.scan(
                lambda x, key: scan(key, x, own), sg.GibbsState(position, tuning), keys
            )

        keys = jax.random.split(jax.random.key(0), (len(y), 2))
        state, info = jax.device_get(jax.lax.map(two_scans, (keys, position, y)))
        after = statistics(state.position, y, X)
        assert np.mean(info.status != 0) < 0.002
        assert all(np.mean(after[name] != x) > 0.1 for name, x in before.items())
        return {k: np.mean(after[k] - x) / stats.sem(after[k] - x) for k, x in before.items()}

    assert max(map(abs, (scores := z_scores()).values())) < MOST_Z, scores
    monkeypatch.setattr(*FAULTS[fault])
    jax.clear_caches()
    assert max(map(abs, z_scores().values())) > MOST_Z
    jax.clear_caches()


@pytest.mark.filterwarnings("ignore:.*without its native loops")
@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_a_scan_is_the_same_natively_and_in_pure_jax(count, use_path):
    rng, found = np.random.default_rng(0), []
    matrices = correlated(rng, count, 20, 9)
    model, _, X = stacked(matrices, 3 * rng.normal(size=sum(map(len, matrices))), SUM)
    position = {name: x[0] for name, x in from_prior(rng, X, count, 2)[0].items()}
    state = sg.GibbsState(position, sg.init({}, model).tuning)

    class Loops(CoupledScan):
        def _step(self, key, work, target):
            work, target = view.as_one_regression(work, target)
            work = features.swaps(key, features.sweep(key, work, target), target, 30)
            return view.as_stacked(work, target)

    for path in ("native", "jax"):
        use_path(path)
        found.append(jax.jit(lambda x: Loops(())._run(jax.random.key(0), x, model)[1])(state))
    assert all(0 < accepted < tried for accepted, tried in found[0].acceptance.values())
    np.testing.assert_allclose(found[0].fitted, X @ found[0].beta, atol=1e-9)
    for first, second in zip(*map(jax.tree.leaves, found), strict=True):
        np.testing.assert_allclose(first, second, atol=1e-8)
