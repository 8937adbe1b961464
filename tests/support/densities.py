"""The priors and the likelihoods of `joint.Joint`, by SciPy and for many positions at once."""

import numpy as np
from joint import DISPERSION_PRIOR, NOISE_PRIOR, SPACING
from scipy import special, stats

import spectral_gibbs as sg


def log_likelihoods(joint, position, y):
    """Each row's term, as (position, row). A Cox model's rows have none of their own."""
    f, options = joint.predictor(position), joint.options
    sigma, size = (np.reshape(position.get(x, 1.0), (-1, 1)) for x in ("sigma", "dispersion"))
    match joint.family:
        case "linear":
            return stats.norm.logpdf(y, f, sigma / np.sqrt(options["weights"]))
        case "student_t":
            return stats.t.logpdf(y, options["df"], f, sigma)
        case "logistic":
            return stats.binom.logpmf(y, options["trials"], special.expit(f))
        case "probit":
            return stats.norm.logcdf(np.where(y == 1, f, -f))
        case "negative_binomial":
            return stats.nbinom.logpmf(y, size, special.expit(np.log(size) - f))
        case "poisson":
            return stats.poisson.logpmf(y, np.exp(f))
    ends = np.pad(position["cutpoints"], ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    below, above = (special.expit(ends[:, y.astype(int) + k] - f) for k in (0, 1))
    with np.errstate(divide="ignore"):
        return np.log(above - below)


def weighted_log_likelihood(joint, position, y, weights):
    """Of all the rows. For Cox it is Breslow's, with case weights."""
    weights = np.broadcast_to(weights, y.shape)
    used = np.flatnonzero(weights)
    if joint.family != "cox":
        return log_likelihoods(joint, position, y)[:, used] @ weights[used]
    f, strata = (
        joint.predictor(position)[:, used] + np.log(weights[used]),
        joint.options["strata"][used],
    )
    at_risk = (y[used] >= y[used, None]) & (strata == strata[:, None])
    totals = [special.logsumexp(f[:, rows], axis=1) for rows in at_risk]
    return (f - np.transpose(totals)) @ weights[used]


def of_scale(prior, value):
    match prior:
        case sg.HalfCauchy():
            return stats.halfcauchy.logpdf(value, scale=prior.scale)
        case sg.HalfStudentT():
            return np.log(2) + stats.t.logpdf(value, prior.df, scale=prior.scale)
        case sg.LogNormal():
            return stats.lognorm.logpdf(value, prior.scale, scale=np.exp(prior.loc))
        case sg.Uniform():
            return stats.uniform.logpdf(value, 0, prior.upper)
    return 0.0


def of_root(law, value):
    """The log density of the square root of a variable."""
    return law.logpdf(value**2) + np.log(2 * value)


def log_prior(joint, position):
    """Of every position. A bridge must have no ridge."""
    prior, local = getattr(joint.prior, "sparse", joint.prior), position["local_scale"]
    sigma = position.get("sigma", np.ones(len(local)))[:, None]
    beta, terms = (
        np.delete(position["beta"], 1, axis=1),
        [of_scale(prior.global_prior, position["tau"])],
    )
    if isinstance(prior, sg.Bridge):
        unit = sigma * joint.prior_sd(position | {"local_scale": np.ones_like(local)})
        terms.append(stats.gennorm.logpdf(beta, prior.exponent, scale=unit))
    else:
        terms.append(stats.norm.logpdf(beta, 0, sigma * joint.prior_sd(position)))
    if isinstance(prior, sg.Horseshoe | sg.BetaPrime):
        shapes = getattr(prior, "a", 0.5), getattr(prior, "b", 0.5)
        terms.append(of_root(stats.betaprime(*shapes), local))
    terms.append(stats.norm.logpdf(position["beta"][:, [1]], 0, 0.6 * sigma))
    df = getattr(prior, "slab_df", None)
    laws = {
        "intercept": lambda x: stats.norm.logpdf(x, 0, 0.8 * sigma[:, 0]),
        "sigma": lambda x: of_root(stats.invgamma(NOISE_PRIOR[0], scale=NOISE_PRIOR[1]), x),
        "dispersion": stats.gamma(DISPERSION_PRIOR[0], scale=1 / DISPERSION_PRIOR[1]).logpdf,
        "cutpoints": lambda x: (
            stats.norm.logpdf(x.mean(1), 0, 0.8)
            + stats.expon.logpdf(np.diff(x), scale=SPACING).sum(1)
        ),
        "tau_ridge": lambda x: of_scale(joint.prior.ridge.global_prior, x),
        "slab_scale": lambda x: of_root(
            stats.invgamma(df / 2, scale=df * prior.slab_scale**2 / 2), x
        ),
        "group_scale": stats.halfcauchy.logpdf,
        "random_scale": lambda x: np.log(2) + stats.t.logpdf(x, 3),
        "random_intercepts": lambda x: stats.norm.logpdf(
            x, 0, sigma * np.repeat(position["random_scale"], joint.num_levels, axis=1)
        ),
    }
    terms += [law(position[name]) for name, law in laws.items() if name in position]
    return sum(np.reshape(x, (len(local) if np.ndim(x) else 1, -1)).sum(axis=1) for x in terms)
