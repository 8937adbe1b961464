"""Findings among correlated columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import spectral_gibbs as sg
from spectral_gibbs._fit import find_groups, lift_apart, new_axes
from spectral_gibbs.gwas._findings import BlockEffects

pytestmark = pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.integers(0, 3, (300, 40)).astype(float)).add_prefix("m")
X["m1"] = X.m0
X["m2"] = 10 * (2 - X.m0)  # The other allele, in other units.
X["m3"] = np.where(RNG.random(300) < 0.3, X.m3, X.m0)  # Linked, but clearly not the cause.
X["m21"] = X.m20  # Twins with no effect.
NOISE = RNG.normal(size=300)
Y = 1.5 * X.m0 - 0.8 * X.m10 + NOISE
OPTIONS = {"family": "linear", "num_chains": 2, "num_warmup": 200, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return sg.fit(X, Y, **OPTIONS)


@pytest.mark.slow
def test_a_group_finds_the_effect_that_its_members_share(fit):
    assert fit.select() == ["m10"]
    linked, alone = fit.select_groups().to_dict("records")
    assert sorted(linked["columns"]) == ["m0", "m1", "m2"] and alone["columns"] == ["m10"]
    assert linked["least_correlation"] == pytest.approx(1)
    assert sum(linked["shares"]) == pytest.approx(1)
    np.testing.assert_allclose(linked["shares"], 1 / 3, atol=0.1)

    joint = fit.draws["beta"][..., :3] @ [1, 1, -10] / (-10 if linked["columns"][0] == "m2" else 1)
    found = [[group[name] for name in ("effect", "lower", "upper")] for group in (linked, alone)]
    np.testing.assert_allclose(found[0], np.quantile(joint, [0.5, 0.025, 0.975]))
    np.testing.assert_allclose(found[1], fit.summary().loc["m10"].iloc[:3])


def test_noise_gives_no_groups():
    found = sg.fit(X, NOISE, **OPTIONS).select_groups()
    assert found.empty and "columns" in found


@pytest.mark.slow
def test_groups_of_kept_sparse_columns_have_their_true_correlation(tmp_path):
    values = X.to_numpy(copy=True)
    values[:2, 1] = 2 - values[:2, 0]
    y = 0.6 * values[:, :3] @ [0.5, 0.5, 0] + NOISE
    sg.fit(sparse.csr_array(values), y, keep=[30, 2, 1, 0], **OPTIONS).save(tmp_path / "fit")
    (group,) = sg.load(tmp_path / "fit").select_groups().to_dict("records")
    assert sorted(group["columns"]) == [0, 1, 2]
    assert group["least_correlation"] == pytest.approx(np.corrcoef(values.T)[0, 1])
    assert group["least_correlation"] < 1


def test_the_plot_marks_the_groups(fit):
    ax = fit.plot_groups()
    everything, first, _, second, _ = ax.lines
    wanted = np.abs(fit.draws["beta"]).mean(axis=(0, 1)) * X.std(ddof=0)
    np.testing.assert_allclose(everything.get_ydata(), wanted)
    assert (sorted(first.get_xdata()), list(second.get_xdata())) == ([0, 1, 2], [10])
    assert ax.texts[1].get_text() == "m10"


def test_the_names_of_neighbouring_groups_do_not_cover_one_another():
    ax = new_axes(9, 3)
    ax.plot([0, 100], [0, 1])
    points = [(50, 0.5), (51, 0.5), (50, 0.52), (90, 0.5)]
    labels = [ax.annotate("rs123", xy, (0, 6), textcoords="offset points") for xy in points]

    def num_overlaps():
        ax.figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in labels]
        return sum(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes) if k)

    assert num_overlaps() == 3
    lift_apart(ax, labels)
    assert num_overlaps() == 0
    assert labels[0].xyann == labels[3].xyann == (0, 6)


@pytest.mark.slow
@pytest.mark.parametrize("count", [60, 300])
def test_an_effect_that_is_spread_over_many_copies_is_found(count):
    rng = np.random.default_rng(1)
    wide = rng.binomial(2, 0.3, (300, 500))
    wide[:, :count] = np.where(np.arange(count) % 2, wide[:, [0]], 2 - wide[:, [0]])
    (group,) = sg.fit(wide, wide[:, 1] + NOISE, **OPTIONS).select_groups().to_dict("records")
    assert max(group["columns"]) < count and len(group["columns"]) > 40
    assert abs(group["effect"]) == pytest.approx(1, abs=0.3)
    assert group["lower"] * group["upper"] > 0
    assert sg.fit(wide, NOISE, **OPTIONS).select_groups().empty


def groups_among_copies(counts):
    """The groups of 4,000 draws, of which column j carries an effect in `counts[j]`."""
    draws = np.random.default_rng(0).normal(0, 1e-4, (4000, len(counts)))
    draws[sum(counts) :] = -1e-3  # In the others there is none.
    draws[np.arange(sum(counts)), np.repeat(np.arange(len(counts)), counts)] = 1
    ones = np.ones(len(counts))
    return [x.places.tolist() for x in find_groups(BlockEffects(draws, ones[None], ones), 0.95)]


def test_a_group_takes_in_a_column_that_seldom_stands_in_for_it():
    assert groups_among_copies([3940, 58, 2]) == [[0, 1]]


def test_a_group_that_was_searched_for_needs_more_evidence_than_a_lone_column():
    assert groups_among_copies([3920, 0]) == [[0]]
    assert groups_among_copies([1970, 1950]) == []
    assert groups_among_copies([1990, 1970]) == [[0, 1]]


def test_a_sure_effect_is_found_however_thinly_it_is_spread():
    (group,) = groups_among_copies([4] * 1000)
    assert len(group) > 900


def with_categories(rng):
    sizes = {"pair": 2, "four": 4, "many": 25}
    codes = {name: rng.permutation(np.arange(300) % size) for name, size in sizes.items()}
    return X.iloc[:, 4:16].assign(**{name: pd.Categorical(x) for name, x in codes.items()}), codes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "effects"),
    [
        ("pair", [0, 1]),
        ("four", [0, 0, 2, 2]),
        ("many", np.arange(25) == 7),
        ("many", np.arange(25) % 2),
    ],
)
def test_a_category_is_found_as_a_whole(name, effects):
    frame, codes = with_categories(np.random.default_rng(0))
    fit = sg.fit(frame, 2.0 * np.take(effects, codes[name]) + X.m10 + NOISE, **OPTIONS)
    assert list(frame[fit.select_features()]) == ["m10", name]


@pytest.mark.slow
def test_null_categories_are_found_no_more_often_than_their_level_says():
    """Unshrunk, since that is where `select` errs most: in one null column of 20."""
    rng, by_whole, by_any_level = np.random.default_rng(0), 0, 0
    options = OPTIONS | {"unshrunk": ["four", "many"], "sweeps": 0, "num_warmup": 20}
    for _ in range(40):
        fit = sg.fit(with_categories(rng)[0], rng.normal(size=300), num_samples=300, **options)
        by_whole += len({"four", "many"} & set(fit.select_features()))
        by_any_level += len({"four", "many"} & {name[:4] for name in fit.select()})
    assert by_whole <= stats.binom.isf(1e-3, 80, 0.05) < by_any_level
