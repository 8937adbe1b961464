"""The sweep and the swaps, against plain loops on the dense matrix."""

import jax
import numpy as np
import pytest
from matrices import assert_all_close, example

from spectral_gibbs import _platform
from spectral_gibbs._linalg.coordinates.coordinates import (
    DataCoordinates,
    GramCoordinates,
    TwoWayCoordinates,
    block_grams,
)
from spectral_gibbs._linalg.coordinates.swaps import Partners, Variances, swaps
from spectral_gibbs._linalg.coordinates.sweep import Proposal, sweep
from spectral_gibbs._linalg.gaussian.whitened import Moments, Whitened
from spectral_gibbs.random._basic import box_muller, open_uniform

KEY, SIGMA = jax.random.key(0), 0.7


def regression(form):
    """Coordinates with two unshrunk columns integrated out, and their curvature and slopes."""
    rng, design, X = example(
        (30, 201), "sparse" if form == "sparse" else "gaps" if form == "kept" else "float"
    )
    weights, U, scales = rng.uniform(0.5, 2, 30), rng.normal(size=(30, 2)), np.array([0.5, np.inf])
    weighted, residual = weights[:, None] * U, rng.normal(size=30)
    inner = np.linalg.inv(U.T @ weighted + np.diag(scales**-2))
    precision = np.diag(weights) - weighted @ inner @ weighted.T
    gram, slopes = X.T @ precision @ X, residual @ precision @ X
    if form == "gram":
        return rng, GramCoordinates.of(gram, slopes), gram, slopes
    moments = Moments.of(design, weights, U, False)
    grams = block_grams(design, weights) if form == "kept" else None
    coordinates = DataCoordinates.of(
        Whitened.of(design, weights, U, scales), moments, residual, grams
    )
    return rng, coordinates, gram, slopes


@pytest.fixture(params=["native", "jax", "accelerator"])
def path(request, use_path, monkeypatch):
    use_path("native" if request.param == "native" else "jax")
    if request.param == "accelerator":
        request.getfixturevalue("on_accelerator")
        small = _platform.ACCELERATOR._replace(sweep_block=70, kept_sweep_block=70)
        monkeypatch.setattr(_platform, "ACCELERATOR", small)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["float", "sparse", "gram", "kept"])
def test_a_sweep_follows_the_slopes_with_the_unshrunk_integrated_out(form, path):
    rng, coordinates, gram, slopes = regression(form)
    start, (v, proposed, odds), memory = (
        rng.normal(size=200) / 30,
        rng.lognormal(-3, 1, (3, 200)),
        -0.4,
    )
    odds *= 15
    u = np.asarray(open_uniform(KEY, (3, 200)))
    noise = np.asarray(box_muller(u[0], u[1]))

    def plain(gram):
        beta, accepted = start.copy(), np.zeros(200, int)
        for j in range(200):
            q = slopes[j] - gram[j] @ (beta - start) + gram[j, j] * beta[j]
            both = np.array([v[j], proposed[j]])
            h = 1 / (1 / both + gram[j, j])
            evidence = (np.log(h / both) + h * q**2 / SIGMA**2) / 2
            accepted[j] = k = int(np.log(u[2, j] / odds[j]) < evidence[1] - evidence[0])
            old = (beta[j] - h[0] * q) / h[0] ** 0.5
            beta[j] = h[k] * q + h[k] ** 0.5 * (
                memory * old + SIGMA * (1 - memory**2) ** 0.5 * noise[j]
            )
        return beta, accepted

    found = sweep(coordinates, KEY, Proposal(start, v, proposed, odds, SIGMA, memory))[1:3]
    assert_all_close(found, plain(gram), 1e-9)
    assert np.any(plain(np.diag(np.diag(gram)))[1] != found[1])  # Earlier steps do matter.


@pytest.mark.slow
@pytest.mark.parametrize("form", ["float", "sparse", "gram"])
def test_swaps_follow_the_collapsed_law_of_each_pair(form, path):
    rng, coordinates, gram, slopes = regression(form)
    start, (v, selection_weights) = rng.normal(size=200) / 30, rng.lognormal(-2, 2, (2, 200))
    linked = np.triu(rng.random((200, 200)) < 0.01, 1)
    linked |= linked.T
    partners = Partners(
        np.r_[0, linked.sum(1).cumsum()].astype("i4"), linked.nonzero()[1].astype("i4")
    )

    group_squares = rng.lognormal(0, 1, 200)

    def variances(columns, sources):
        return 1 / (1 / (group_squares[columns] * v[sources]) + 0.7) + 0.02 * group_squares[columns]

    beta, source, counts = start.copy(), np.arange(200), np.zeros(2)
    for u in np.asarray(open_uniform(KEY, (150, 7))):
        j = list(source).index(
            np.searchsorted(selection_weights.cumsum(), u[0] * selection_weights.sum())
        )
        if not linked[j].any():
            continue
        pair = [j, np.flatnonzero(linked[j])[int(u[1] * linked[j].sum())]]
        H = gram[np.ix_(pair, pair)]
        q = slopes[pair] - gram[pair] @ (beta - start) + H @ beta[pair]
        P = [H + np.diag(1 / variances(pair, source[order])) for order in (pair, pair[::-1])]
        fit = [(q @ np.linalg.solve(x, q) / SIGMA**2 - np.linalg.slogdet(x)[1]) / 2 for x in P]
        k = int(np.log(u[2] * linked[pair[1]].sum() / linked[j].sum()) < fit[1] - fit[0])
        noise = SIGMA * np.asarray(box_muller(u[3::2], u[4::2]))
        beta[pair] = np.linalg.solve(P[k], q + np.linalg.cholesky(P[k]) @ noise)
        source[pair] = source[pair[::-1] if k else pair]
        counts += k, 1

    parts = Variances(v, group_squares, 0.7, 0.02)
    found = swaps(coordinates, KEY, partners, parts, start, selection_weights, SIGMA, attempts=150)[
        1:
    ]
    assert_all_close(found, (beta, source, counts), 1e-9)
    assert 10 < np.sum(source != np.arange(200)) < 190


def collinear(rng, size):
    """The correlations of columns that are nearly alike, and an offer that leaves most free."""
    X = rng.normal(size=(40, 1)) + 0.05 * rng.normal(size=(40, size))
    variances = rng.lognormal(1, 2, (2, size))
    offer = Proposal(rng.normal(size=size), *variances, np.ones(size), 1.0, -0.3)
    return np.corrcoef(X.T), 3 * rng.normal(size=size), offer


@pytest.mark.parametrize("is_flipped", [False, True])
def test_a_fixed_point_is_the_sequential_sweep_even_if_every_step_sways_the_next(
    is_flipped, use_path
):
    use_path("jax")
    correlations, slopes, offer = collinear(np.random.default_rng(0), 150)
    at_once = TwoWayCoordinates(np.ones(150), slopes, correlations, np.bool_(is_flipped))

    def in_turn(is_flipped):
        gram = jax.numpy.asarray(np.flip(correlations) if is_flipped else correlations)
        return sweep(GramCoordinates.of(gram, jax.numpy.asarray(slopes)), KEY, offer)[1:]

    found = sweep(at_once, KEY, offer)[1:]
    assert_all_close(found, in_turn(is_flipped), 1e-9)
    assert np.abs(found[0] - in_turn(not is_flipped)[0]).max() > 0.1
