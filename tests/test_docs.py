"""The docs' examples run, and the how-tos agree with importance sampling from the prior."""

import inspect
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from joint import Joint
from pages import ROOT, blocks, public_names, run_page
from reference import mean_z_scores, weighted_mean
from scipy import special, stats

import spectral_gibbs as sg
from spectral_gibbs._cli import command
from spectral_gibbs._cli.command import main

SIZE = 600_000
PAGES = ["README.md", *(str(path.relative_to(ROOT)) for path in sorted(ROOT.glob("docs/*.md")))]


def horseshoe(rng, slab=np.inf):
    tau = 0.5 * np.abs(rng.standard_cauchy(SIZE))
    sd = ((tau[:, None] * rng.standard_cauchy((SIZE, 3))) ** -2 + slab**-2) ** -0.5
    return tau, sd * rng.normal(size=(SIZE, 3))


def assert_posterior(draws, prior_draws, log_likelihood):
    """The chain matches the weighted prior draws, and would not if the data counted for half."""

    def statistics(values):
        scalars = [np.log(v) if k in ("tau", "sigma") else np.tanh(v) for k, v in values.items()]
        return np.concatenate([x.reshape(*values["tau"].shape, -1) for x in scalars], axis=-1)

    found = statistics({name: np.asarray(draws[name])[:, 200:] for name in prior_draws})
    values = statistics(prior_draws)
    assert np.abs(mean_z_scores(found, *weighted_mean(values, log_likelihood))).max() < 4.5
    assert np.abs(mean_z_scores(found, *weighted_mean(values, log_likelihood / 2))).max() > 4.5


def one_chain(draws):
    return {name: values[None] for name, values in draws.items()}


def logistic(y, f):
    return special.log_expit((2 * y - 1) * f).sum(axis=1)


@pytest.mark.slow
def test_the_default_scan_with_nuts_for_a_parameter_of_ones_own():
    page, rng = run_page("docs/how-to/own-scan.md"), np.random.default_rng(1)
    assert f"```text\n{page['scan']}\n```" in (ROOT / "docs/how-to/own-scan.md").read_text()
    assert not page["info"].status.any()
    (tau, beta), (intercept, log_shape) = horseshoe(rng, slab=2), rng.normal(size=(2, SIZE))
    shape, mean = np.exp(log_shape)[:, None], np.exp(intercept[:, None] + beta @ page["X"].T)
    fit = stats.gamma.logpdf(page["y"], shape, scale=mean / shape).sum(axis=1)
    prior_draws = {"tau": tau, "beta": beta, "intercept": intercept, "log_shape": log_shape}
    assert_posterior(page["fit"].draws, prior_draws, fit)
    assert 0.7 < page["fit"].acceptance_rates()["move_shape"] < 1

    log_scale = rng.normal(size=SIZE)
    scale = 2 * np.exp(log_scale)
    prior_draws, f = linear(rng, page["X"], scale)
    fit = stats.norm.logpdf(np.log(page["y"]), f, prior_draws["sigma"][:, None]).sum(axis=1)
    assert_posterior(page["nested"].draws, prior_draws | {"log_scale": log_scale}, fit)


def linear(rng, X, stretch=1.0):
    """Draws from the prior of the pages' linear model, with τ's scale stretched; and their f."""
    (tau, beta), sigma = horseshoe(rng), np.sqrt(2 / rng.gamma(3, size=SIZE))
    beta, intercept = (sigma * stretch)[:, None] * beta, sigma * rng.normal(size=SIZE)
    draws = {"tau": stretch * tau, "beta": beta, "sigma": sigma, "intercept": intercept}
    return draws, intercept[:, None] + beta @ X.T


@pytest.mark.slow
@pytest.mark.optimised
def test_many_outcomes_and_folds_on_one_x():
    page, rng = run_page("docs/how-to/many-outcomes.md"), np.random.default_rng(1)
    prior_draws, f = linear(rng, page["X"])
    sigma, slope = prior_draws["sigma"][:, None], np.tanh(prior_draws["beta"][:, 0])
    exact = [
        weighted_mean(slope, stats.norm.logpdf(y, f, sigma).sum(axis=1))
        for y in page["outcomes"][:8]
    ]
    found = np.tanh(page["beta"][:8, :, 0]).T[None]
    assert np.abs(mean_z_scores(found, *np.transpose(exact))).max() < 4.5
    assert np.abs(mean_z_scores(found, *np.transpose(exact[::-1]))).max() > 4.5

    terms = stats.norm.logpdf(page["outcomes"][0], f, sigma)
    exact = sum(
        fold * np.log(special.softmax(terms @ ~fold) @ np.exp(terms)) for fold in page["folds"]
    )
    in_sample = np.log(special.softmax(terms.sum(axis=1)) @ np.exp(terms))
    assert np.abs(page["log_predictive"] - exact).max() < 0.1 < np.abs(in_sample - exact).max()

    wide = sg.linear_regression(rng.normal(size=(150, 3000)), rng.normal(size=150))
    text = page["every_outcome"].lower(page["keys"], np.zeros((256, 150)), wide).as_text()
    assert "<3000x150xf64>" in text and not re.search("256x(3000x150|150x3000)x", text)


@pytest.mark.slow
def test_missing_covariates():
    page, rng = run_page("docs/how-to/missing-covariates.md"), np.random.default_rng(1)
    (prior_draws, f), missing = linear(rng, page["X"]), rng.normal(size=(SIZE, 4))
    f[:, page["rows"]] += missing * prior_draws["beta"][:, page["columns"]]
    fit = stats.norm.logpdf(page["y"], f, prior_draws["sigma"][:, None]).sum(axis=1)
    assert_posterior(page["fit"].draws, prior_draws | {"missing": missing}, fit)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_marginal_likelihood_by_tempering():
    page, rng = run_page("docs/how-to/tempering.md"), np.random.default_rng(1)

    def brute_force(slab):
        f = rng.normal(size=(SIZE, 1)) + horseshoe(rng, slab)[1] @ page["X"].T
        return special.logsumexp(logistic(page["y"], f)) - np.log(SIZE)

    assert (
        abs(page["estimate"] - brute_force(2.0)) < 0.15 < abs(page["estimate"] - brute_force(0.5))
    )


@pytest.mark.slow
@pytest.mark.optimised
def test_calibration_and_the_prior_predictive_check():
    page, rng = run_page("docs/how-to/calibration.md"), np.random.default_rng(1)

    def least_p(ranks):
        return min(stats.chisquare(np.bincount(x)).pvalue for x in [ranks["tau"], *ranks["beta"].T])

    other = page["model"].replace(prior=sg.Horseshoe(sg.HalfCauchy(1.0), slab_scale=2.0))
    assert (
        least_p(page["ranks"])
        > 1e-4
        > least_p(page["check"](page["keys"], page["model"], other)[0])
    )
    scales = 0.3 * rng.standard_cauchy((20_000, 1)) * rng.standard_cauchy((20_000, 5))
    f = rng.normal(0, (scales**-2 + 0.25) ** -0.5) @ page["X"].T + rng.normal(0, 1.5, (20_000, 1))
    rates = np.mean(rng.logistic(f) > 0, axis=1)
    assert stats.ks_2samp(np.round(page["rates"], 6), rates.round(6)).pvalue > 1e-4


@pytest.mark.slow
def test_alternating_with_blackjax():
    page, rng = run_page("docs/how-to/blackjax.md"), np.random.default_rng(1)
    (tau, beta), theta = horseshoe(rng), rng.normal(size=SIZE)
    sigma = np.sqrt(2 / rng.gamma(3, size=(SIZE, 1)))
    curve = 3 * np.exp(-page["t"] * np.exp(theta[:, None]))
    f = curve + sigma * (rng.normal(size=(SIZE, 1)) + beta @ page["X"].T)
    fit = stats.norm.logpdf(np.asarray(page["y"]), f, sigma).sum(axis=1)
    prior_draws = {"tau": tau, "beta": sigma * beta, "sigma": sigma[:, 0], "theta": theta}
    assert_posterior(one_chain(page["draws"]), prior_draws, fit)


@pytest.mark.slow
def test_a_gibbs_block_in_numpyro():
    page, rng = run_page("docs/how-to/numpyro.md"), np.random.default_rng(1)
    (tau, beta), effects = horseshoe(rng), rng.normal(size=(SIZE, 3))
    fit = logistic(page["y"], effects[:, page["group"]] + beta @ page["X"].T)
    assert_posterior(one_chain(page["draws"]), {"tau": tau, "beta": beta, "effects": effects}, fit)


@pytest.mark.slow
def test_a_family_and_a_prior_of_ones_own():
    page, rng = run_page("docs/how-to/extend.md"), np.random.default_rng(1)
    tau, intercept = rng.lognormal(-1, 0.7, SIZE), rng.normal(size=SIZE)
    beta = tau[:, None] * rng.standard_t(3, (SIZE, 3))
    fit = special.log_ndtr((2 * page["y"] - 1) * (intercept[:, None] + beta @ page["X"].T))
    prior_draws = {"tau": tau, "beta": beta, "intercept": intercept}
    assert_posterior(page["fit"].draws, prior_draws, fit.sum(axis=1))

    (tau, beta), intercept = horseshoe(rng, slab=2), rng.normal(size=SIZE)
    scale = np.exp(intercept[:, None] + beta @ page["sizes"].T) / 2
    fit = stats.gamma.logpdf(page["costs"], 2, scale=scale).sum(axis=1)
    prior_draws = {"tau": tau, "beta": beta, "intercept": intercept}
    assert_posterior(page["gamma_fit"].draws, prior_draws, fit)

    class Probit(page["Probit"]):
        def draw_with_numpy(self, rng, f):
            utility = rng.normal(f)
            return utility > 0, {"utility": utility}

    class StudentPrior(page["StudentPrior"]):
        def draw_with_numpy(self, rng, shape):
            return rng.gamma(self.df / 2, 2 / self.df, shape) ** -0.5

    prior = StudentPrior(3.0, global_prior=sg.LogNormal(-1.0, 0.7))
    Joint(Probit(), "wide", prior).check(sg.build_kernel(sweeps=2), ["tau", "beta", "utility"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
def test_from_plink_files_to_findings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = run_page("docs/how-to/genetics.md")
    found = list(page["groups"]["columns"])
    for marker in ("rs42", "rs217"):
        assert sum(marker in group for group in found) == 1
    assert {name[:-1] for group in found for name in group} == {"rs4", "rs21", "ag"}
    assert np.corrcoef(page["predicted"], page["y"][350:])[0, 1] > 0.3
    genetic = np.var(0.6 * page["truth"][:, 42] - 0.5 * page["truth"][:, 217])
    assert page["heritability"].mean() == pytest.approx(genetic / (genetic + 1), abs=0.08)
    assert page["fit"]._job.X.values.dtype == np.int8


def run_commands(page):
    for program, *words in map(str.split, "".join(blocks(page, "sh")).splitlines()):
        if program == "spectral-gibbs":
            assert main(words) == 0
        elif shutil.which(program):
            subprocess.run([program, *words], check=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
@pytest.mark.optimised
def test_a_small_study_is_fitted_with_a_large_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands(page := "docs/how-to/ancestries.md")
    found = run_page(page)
    assert np.median(found["joint"].correlation()[..., 0, 1]) > 0.3
    written = pd.read_table("demo/other_scores.tsv")["mean"]
    np.testing.assert_allclose(found["scores"]["mean"], written, atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spectral_gibbs.SamplingWarning")
@pytest.mark.optimised
def test_from_a_study_to_scored_people(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_commands(page := "docs/how-to/risk-scores.md")
    assert int(re.search(r"the score explains (\d+)%", capsys.readouterr().out)[1]) > 70
    found = run_page(page)
    assert found["fit"].heritability().mean() == pytest.approx(0.1, abs=0.03)
    assert 0.04 < found["incremental_r2"] < 0.13 and found["auc"] > 0.6
    assert found["calibration"] == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_the_estimator_in_the_docs_predicts():
    page = run_page("docs/how-to/scikit-learn.md")
    assert page["scores"].min() > 0.8
    assert 0.6 < np.std((page["y"][50:] - page["mean"]) / page["spread"]) < 1.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p) and "devices" not in p])
@pytest.mark.optimised
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "sg" in run_page(page)


def test_the_api_reference_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text()
    for name, thing in public_names().items():
        listed = re.findall(rf"`{name.rpartition('.')[2]}(\([^`]*\))?`", text)
        assert listed, name
        if inspect.isroutine(thing):
            wanted = set(inspect.signature(thing).parameters) - {"self"}
            assert any(wanted <= set(re.findall(r"\w+", each)) for each in listed), name
    shown = (x for x in inspect.getsource(command).splitlines() if "SUPPRESS" not in x)
    flags = set(re.findall(r'\(\s*"(--[a-z-]+)"', "".join(shown)))
    assert flags | {"--help"} == set(re.findall(r"`(--[a-z-]+)`", text))


def disagreements(text):
    """Between the signatures that a text shows and the real ones."""
    public = public_names()
    for name, listed in re.findall(r"`(?!help)(\w+)\(([^`+]*)\)`", text):
        shown = {"inf": np.inf}
        exec(f"def function({listed}): pass", shown)
        real = [x for own, x in public.items() if own.rpartition(".")[2] == name]
        if not any(agrees(shown["function"], function) for function in real):
            yield name


def agrees(shown, function):
    real = {k: p for k, p in inspect.signature(function).parameters.items() if k != "self"}
    for place, (name, p) in enumerate(inspect.signature(shown).parameters.items()):
        if name not in real or p.kind != real[name].kind:
            return False
        if p.kind == p.POSITIONAL_OR_KEYWORD and list(real).index(name) != place:
            return False
        if p.default not in (p.empty, real[name].default):
            return False
    return True


def test_the_api_reference_shows_the_real_signatures():
    assert not list(disagreements((ROOT / "docs/api.md").read_text()))
    wrong = "`Bridge(exponent=0.5, global_prior=None)`, `select(*, level=0.9)`, `gamma(a, key)`"
    assert list(disagreements(wrong)) == ["Bridge", "select", "gamma"]


def test_links_lead_somewhere():
    count = 0
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target, count = page.parent / file if file else page, count + 1
            assert target.exists(), (page, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w-]", "", x.replace(" ", "-")) for x in titles], page
    assert count > 30


def test_the_map_of_the_papers_steps_names_real_code():
    text = (ROOT / "docs/method.md").read_text()
    rows = re.findall(r"`(\S+\.py)` \| `([\w.]+)` \|", text)
    assert len(rows) > 10
    for file, name in rows:
        code = (ROOT / "spectral_gibbs/kernels/_paper" / file).read_text()
        assert all(re.search(rf"(def|class) {part}\b", code) for part in name.split(".")), name


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("error::spectral_gibbs.InputWarning")
def test_the_study_finds_no_effect_of_a_drug_that_has_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = run_page("docs/how-to/treatment.md")
    adjusted, crude = (page["table"].iloc[k] for k in range(2))
    assert adjusted["lower"] < 1 < min(adjusted["upper"], crude["lower"])
    assert page["balance"]["after"].abs().mean() < page["balance"]["before"].abs().mean()
    assert page["risks"][0] < page["risks"][1] and (tmp_path / "diagnostics.pdf").exists()
