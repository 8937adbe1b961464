"""Delayed entry, Efron's ties, and survival data in the forms that their users have."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from reference import mean_z_scores, weighted_mean
from sksurv.util import Surv

import spectral_gibbs as sg
from spectral_gibbs._models.families.cox import Cox

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning"),
]

RNG, N = np.random.default_rng(0), 24
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=[*"ab"])
TIME = np.ceil(3 * RNG.exponential(np.exp(-X.a))).clip(max=7)
ENTRY, EVENT, SITE = np.floor(TIME * RNG.random(N)), RNG.random(N) < 0.8, np.arange(N) % 2
PRIOR = sg.Horseshoe(sg.HalfCauchy(0.5), 1.5)
OPTIONS = {
    "prior": PRIOR,
    "standardize": False,
    "num_chains": 2,
    "num_warmup": 50,
    "progress": False,
}


def jumps(entry, ties):
    """For each event: its row, and how far each row is exposed to its jump."""
    for time, site in set(zip(TIME[EVENT], SITE[EVENT], strict=True)):
        dead = np.flatnonzero(EVENT & (time == TIME) & (site == SITE))
        for k, row in enumerate(dead):
            exposed = 1.0 * ((entry < time) & (time <= TIME) & (site == SITE))
            exposed[dead] -= (ties == "efron") * k / len(dead)
            yield row, exposed


def partial_likelihood(f, entry=-1, ties="breslow"):
    risk = np.exp(f)
    return sum(f[..., row] - np.log(risk @ exposed) for row, exposed in jumps(entry, ties))


@pytest.mark.slow
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("entry", [None, ENTRY], ids=["no entry", "entry"])
@pytest.mark.parametrize("spread", [1, 60])
def test_the_likelihood_is_exact_however_widely_the_risks_range(entry, ties, spread, path):
    family, f = (
        Cox(1.0 * EVENT, SITE, entry, ties),
        spread * np.random.default_rng(1).normal(size=N),
    )
    wanted = partial_likelihood(f, -1 if entry is None else entry, ties)

    @jax.jit
    def totals(family, f):
        sets = family._linked_rows(time := jax.numpy.asarray(TIME), None)
        slope = family._expander(None, sets, f, {})(f).slope
        return family.log_likelihood(time, f, {}).sum(), family._total(sets, f, {}), slope

    *found, slope = totals(family, f)
    np.testing.assert_allclose(found, wanted, rtol=1e-11)
    steps = f + 1e-6 * np.stack([np.eye(N), -np.eye(N)])
    above, below = partial_likelihood(steps, -1 if entry is None else entry, ties)
    np.testing.assert_allclose(slope, (above - below) / 2e-6, atol=1e-5)


def fit(X=X, y=TIME, **changes):
    options = {"observed": EVENT, "entry": ENTRY, "strata": SITE, "ties": "efron", "num_samples": 5}
    return sg.fit(X, y, family="cox", **OPTIONS | options | changes)


@pytest.fixture(scope="module")
def long():
    return fit(num_samples=22_000)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_posterior_is_that_of_importance_sampling(long):
    rng = np.random.default_rng(2)
    scales = 0.5 * rng.standard_cauchy((400_000, 1)) * rng.standard_cauchy((400_000, 2))
    beta = (scales**-2 + 1.5**-2) ** -0.5 * rng.normal(size=scales.shape)

    def distance(*options):
        wanted = weighted_mean(np.tanh(beta), partial_likelihood(beta @ X.T.to_numpy(), *options))
        return np.abs(mean_z_scores(np.tanh(long.draws["beta"]), *wanted)).max()

    assert distance(ENTRY, "efron") < 4.5 < min(distance(ENTRY, "breslow"), distance(-1, "efron"))
    f = long.draws["beta"] @ X.T.to_numpy()
    np.testing.assert_allclose(long.log_likelihood().sum(-1), partial_likelihood(f, ENTRY, "efron"))


@pytest.mark.slow
def test_survival_counts_from_entry(long, tmp_path):
    """A jump is exponential, so the chance of surviving it is known given β."""
    times, risk = np.array([1, 2, 3.5, 9]), np.exp(long.draws["beta"] @ X.T.to_numpy())
    long.save(tmp_path / "fit")
    for entry in (None, 2.0):
        wanted = np.ones((*risk.shape[:2], 4))
        for row, exposed in jumps(ENTRY, "efron"):
            counts = (SITE[row] == 0) & ((entry or 0) < TIME[row]) & (TIME[row] <= times)
            wanted /= 1 + counts * (risk[..., 0] / (risk @ exposed))[..., None]
        options = {"kind": "survival", "times": times, "strata": 0, "draws": True}
        found = sg.load(tmp_path / "fit").predict(X[:1], entry=entry, **options)[:, :, 0]
        np.testing.assert_allclose(
            found.mean((0, 1)), wanted.mean((0, 1)), atol=4.5 * 0.5 / 6000**0.5
        )
    assert np.all(found[..., :2] == 1) and found[..., 2].mean() < 0.97
    own = long.predict(kind="survival", times=times)
    np.testing.assert_allclose(
        own, long.predict(X, kind="survival", times=times, entry=ENTRY, strata=SITE)
    )


@pytest.mark.slow
def test_start_stop_rows_are_the_row_that_they_split():
    middle, options = (ENTRY + TIME) / 2, {"ties": "efron", "prior": PRIOR}
    whole = sg.cox_regression(X, TIME, observed=EVENT, entry=ENTRY, **options)
    start, stop, event = (
        np.append(ENTRY, middle),
        np.append(middle, TIME),
        np.append(0 * EVENT, EVENT),
    )
    split = sg.cox_regression(pd.concat([X, X]), stop, observed=event, entry=start, **options)
    totals = [x.log_likelihood({"beta": np.array([0.7, -0.4])}).sum() for x in (whole, split)]
    np.testing.assert_allclose(*totals)


AGE = RNG.integers(400, 800, N) / 7
DAYS = pd.to_timedelta(TIME, "D")
FORMS = {
    "records": {"y": Surv.from_arrays(EVENT, TIME), "observed": None},
    "rounded": {"y": (AGE + TIME) - AGE, "entry": (AGE + ENTRY) - AGE},
    "durations": {"y": pd.Series(DAYS), "entry": (24 * ENTRY).astype("m8[h]")},
    "Polars": {
        "y": pl.Series(DAYS.to_numpy().astype("m8[ms]")),
        "entry": pd.to_timedelta(ENTRY, "D"),
    },
    "names": {
        "X": X.assign(site=np.where(SITE, "x", "y"), t=TIME, start=ENTRY, died=EVENT),
        **{"y": "t", "strata": "site", "entry": "start", "observed": "died"},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_the_data_gives_the_same_model(form):
    found, wanted = fit(**form), fit()
    np.testing.assert_allclose(found.log_likelihood(), wanted.log_likelihood(), atol=1e-9)
    curves = [each.predict(kind="survival", times=[1, 2, 3]) for each in (found, wanted)]
    np.testing.assert_allclose(*curves)
    given = {"X": X, "y": TIME, "observed": EVENT, "entry": ENTRY, "strata": SITE} | form
    beta = wanted.draws["beta"][0, 0]
    terms = sg.cox_regression(**given, ties="efron").log_likelihood({"beta": beta})
    np.testing.assert_allclose(terms, wanted.log_likelihood()[0, 0], atol=1e-9)


def test_new_rows_follow_the_form_of_the_fit():
    wanted, options = fit().predict(kind="survival", times=[2]), {"kind": "survival"}
    np.testing.assert_allclose(
        fit(**FORMS["names"]).predict(FORMS["names"]["X"], times=[2], **options), wanted
    )
    hours = [np.timedelta64(48, "h")]
    np.testing.assert_allclose(fit(**FORMS["durations"]).predict(times=hours, **options), wanted)
    with pytest.raises(TypeError, match="`times` holds durations"):
        fit().predict(times=hours, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entry": TIME}, r"`entry` must be before the row's time"),
        ({"ties": "exact"}, "`ties` must be one of"),
        ({"y": DAYS}, "One of `y` and `entry` holds durations"),
        ({"y": pd.Timestamp("2020") + DAYS}, "`y` holds dates"),
        ({"y": Surv.from_arrays(EVENT, TIME)}, "Leave `observed` out"),
        ({"X": X.assign(b=SITE), "unshrunk": ["b"]}, "'b' of X has no posterior.*within strata"),
        ({"X": X.assign(c=X.b + SITE), "unshrunk": ["b", "c"]}, "'c' of X has no posterior"),
        ({"X": X.assign(b=TIME), "entry": TIME - 1, "unshrunk": ["b"]}, "no posterior"),
    ],
)
def test_bad_survival_data_are_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**changes)


def test_warnings_of_ties_and_of_a_name_that_is_no_column():
    rng = np.random.default_rng(0)
    tall, time = rng.normal(size=(300, 2)), rng.exponential(size=300)
    with pytest.warns(UserWarning, match='ties="efron"'):
        sg.cox_regression(tall, np.ceil(time), observed=True)
    sg.cox_regression(tall, np.ceil(time), observed=True, ties="breslow")
    sg.cox_regression(tall, np.ceil(100 * time), observed=True)
    with pytest.warns(UserWarning, match="`strata` is 'site', but X has no column"):
        assert fit(strata="site").columns == ["a", "b"]
