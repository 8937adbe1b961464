"""The functions that build models."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from jax.sharding import Mesh

from .._linalg.design import make_design, row_slices
from .._platform.meshes import outside_context_mesh
from .._values import named
from .._values.checks import check_flag, check_names, is_at_hand, require_x64
from .._values.codes import Ends
from .._values.labelled import check_row_order, mask_by_label, scales_by_label
from .._values.levels import Coded, check_groups, read_factor, read_groups
from .cautions import caution, caution_of_copies
from .families.base import Family, NoisePrior
from .families.cox import Cox
from .families.linear import Linear
from .families.logistic import Logistic
from .families.negative_binomial import NegativeBinomial
from .families.ordinal import Ordinal
from .families.poisson import Poisson
from .families.probit import Probit
from .families.student_t import StudentT
from .model import Model, assemble
from .predictors import Predictors, check_unshrunk_fit
from .priors.base import LocalPrior

FAMILIES: dict[str, type[Family]] = {
    "linear": Linear,
    "logistic": Logistic,
    "negative_binomial": NegativeBinomial,
    "student_t": StudentT,
    "poisson": Poisson,
    "cox": Cox,
    "probit": Probit,
    "ordinal": Ordinal,
}


class Common(TypedDict, total=False):
    """The options of every model. `regression` describes them."""

    prior: LocalPrior | None
    offset: Any
    likelihood_weights: Any
    intercept: bool
    intercept_scale: Any
    unshrunk: Any
    unshrunk_scale: Any
    scale_groups: Any
    random_intercepts: Any
    mesh: Mesh | None


@outside_context_mesh
def regression(
    X: Any,
    y: Any,
    *,
    family: Family,
    prior: LocalPrior | None = None,
    offset: Any = None,
    likelihood_weights: Any = None,
    intercept: bool = True,
    intercept_scale: Any = math.inf,
    unshrunk: Any = None,
    unshrunk_scale: Any = math.inf,
    scale_groups: Any = None,
    random_intercepts: Any = None,
    mesh: Mesh | None = None,
    **family_options: Any,
) -> Model:
    """A regression of y on f = offset + intercept + Xβ, for any family. X is never rescaled.

    Args:
        X: An n × p array or SciPy sparse matrix. Small whole numbers are stored small.
        y: n responses.
        family: An instance of a `Family` subclass.
        prior: The shrinkage prior. None means `Horseshoe()`, with `slab_scale=2` for logistic,
            ordinal, Poisson and Cox regression, and 1.25 for probit.
        offset: A known part of f.
        likelihood_weights: Powers of the rows' likelihoods, from 0 up: one, or one for each row. A
            weight of 0 leaves a row out, and 2 counts it twice. They do not change the prior.
        intercept: Whether there is one.
        intercept_scale: Its prior is N(0, σ² scale²). Infinity means flat.
        unshrunk: Indices, or a mask, of the columns to leave unshrunk.
        unshrunk_scale: Their prior scale, likewise: one number, or one for each, in their order or
            in a dict or a series by their names.
        scale_groups: A label for each column, or a dict of them by the columns' names. Each group's
            prior is stretched by a scale of its own, which is half-Cauchy(1).
        random_intercepts: A label for each row, or a dict of such factors, or names of X's columns,
            with "site/plot" for plots nested in sites. Each level adds a N(0, σ²s²) to f, and each
            factor's s is half-t(3, 1).
        mesh: A `jax.sharding.Mesh` over which to split the long side of a dense X.
        **family_options: Values for the family's own attributes.

    If X is a frame, then y, `offset`, `likelihood_weights` and the family's options may each be the
    name of a column, which is then no predictor.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or flat priors would leave the posterior
            improper.
        TypeError: If an option is unknown, or an argument is of the wrong kind.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> class Exponential(sg.Family):
        ...     def log_likelihood(self, y, f, latents):
        ...         return -f - y * jax.numpy.exp(-f)
        >>> model = sg.regression(X, rng.exponential(size=50), family=Exponential(), unshrunk=[0])
    """
    require_x64()
    check_flag("intercept", intercept)
    values = {"y": y, "offset": offset, "random_intercepts": random_intercepts, **family_options}
    values["likelihood_weights"] = likelihood_weights
    by_row = [
        "y",
        "offset",
        "likelihood_weights",
        *(family._numeric_options() if isinstance(family, Family) else []),
    ]
    (values, taken), names = named.take_columns(X, values, by_row), named.column_names(X)
    check_row_order({"X": X} | named.row_values(values, by_row))
    unshrunk = mask_by_label("unshrunk", unshrunk, names)
    if taken:
        unshrunk = _among_the_rest(unshrunk, names, taken)
        X = named.without(X, taken.values())
    design = make_design(X, mesh)
    indices = column_indices("unshrunk", unshrunk, design.shape[1])
    if len(indices) == design.shape[1]:
        raise ValueError(
            "`unshrunk` names every column of X, which leaves nothing to shrink. Leave one out."
        )
    (n, p), groups = design.shape, None
    check_unshrunk_fit(n, len(indices))
    labels = named.column_names(X) or range(p)
    chosen = [labels[j] for j in indices]
    unshrunk_scale = scales_by_label(unshrunk_scale, chosen, are_positions=not names)
    if scale_groups is not None:
        is_predictor = ~np.isin(names, list(taken.values())) if names else np.ones(p, bool)
        codes, group_labels = read_groups(scale_groups, names, is_predictor)
        check_groups(Coded(groups := codes[is_predictor], group_labels), indices, labels)
    given = values.pop("random_intercepts")
    factors = {name: read_factor(name, labels, n).codes for name, labels in given.items()}
    predictors = Predictors.of(design, indices, intercept, family)
    values |= {"prior": prior, "intercept_scale": intercept_scale, "unshrunk_scale": unshrunk_scale}
    model = assemble(predictors.structured(groups, factors.values()), family=family, **values)
    _caution_of_values(model, labels)
    caution(model, family_options, list(factors))
    return model


def _caution_of_values(model: Model, names: Sequence[Any]) -> None:
    """Warn of a code for missing values in X, and of a column that is the outcome."""
    design = model._predictors.design
    if not is_at_hand(design.storage):
        return
    (n, p), values = design.storage.shape, design.storage.on_host(slice(None))
    ends = Ends.joined(Ends.of(values[piece].T) for piece in row_slices(p, values.size // p))
    if (code := ends.code(n)) is not None:
        code.warn('Impute those entries, or make them NaN and use `fit` with `missing="mean"`.')
    if is_at_hand((model.y, model.family)):
        caution_of_copies(
            model.family._outcomes(model.y),
            lambda columns, rows: values[columns][:, rows].T,
            lambda columns: [names[j] for j in columns],
        )


def _among_the_rest(unshrunk: Any, names: list[str], taken: dict[str, str]) -> list[int]:
    """The unshrunk columns' places once the columns that options name are taken out of X."""
    is_taken = np.isin(names, list(taken.values()))
    indices = list(column_indices("unshrunk", unshrunk, len(names)))
    for j in np.compress(is_taken[indices], indices):
        raise taken_error("unshrunk", names[j], taken)
    return (np.cumsum(~is_taken)[indices] - 1).tolist()


def taken_error(argument: str, name: str, taken: dict[str, str]) -> ValueError:
    """The error for an argument that lists a column which an option has taken out of X."""
    option = next(option for option in taken if taken[option] == name)
    return ValueError(
        f"`{argument}` has the column {name!r}, which `{option}` takes out of the predictors. "
        f"Leave it out of `{argument}`."
    )


def linear_regression(
    X: Any,
    y: Any,
    *,
    noise_prior: NoisePrior | None = None,
    weights: Any = None,
    **common: Unpack[Common],
) -> Model:
    """Build the model yᵢ ~ N(fᵢ, σ²/weightsᵢ), with f = offset + intercept + Xβ.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n numbers.
        noise_prior: (a, b), for σ² ~ InvGamma(a, b). None means (−1, 0): flat in σ².
        weights: Each row's precision relative to 1/σ². None means 1.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.linear_regression(X, y, weights=rng.uniform(1, 2, 50))
    """
    return _named("linear", X, y, common, noise_prior=noise_prior, weights=weights)


def logistic_regression(X: Any, y: Any, *, trials: Any = None, **common: Unpack[Common]) -> Model:
    """Build the model yᵢ ~ Binomial(trialsᵢ, logit⁻¹ fᵢ), with f = offset + intercept + Xβ.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n counts of successes: 0 or 1, unless there are `trials`.
        trials: One count, or one for each row. None means 1.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.logistic_regression(X, y > 0)
    """
    return _named("logistic", X, y, common, trials=trials)


def probit_regression(X: Any, y: Any, **common: Unpack[Common]) -> Model:
    """Build the model P(yᵢ = 1) = Φ(fᵢ), with f = offset + intercept + Xβ.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n values of 0 or 1.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.probit_regression(X, y > 0)
    """
    return _named("probit", X, y, common)


def ordinal_regression(
    X: Any,
    y: Any,
    *,
    num_categories: int | None = None,
    cutpoint_spacing: Any = 2.0,
    **common: Unpack[Common],
) -> Model:
    """Build the proportional odds model P(yᵢ ≤ k) = logistic(cₖ − fᵢ), with f = offset + Xβ.

    The increasing `cutpoints` c take the place of an intercept. Their mean has the prior that
    `intercept_scale` gives, which is flat by default.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n codes 0, 1, 2, …, or an ordered category of pandas or Polars.
        num_categories: How many categories there are. None takes that from y.
        cutpoint_spacing: The mean of the exponential prior on each gap between cutpoints.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.ordinal_regression(X, np.digitize(y, [-2, 0, 2]))
        >>> sg.init({}, model).position["cutpoints"].shape
        (3,)
    """
    options = {"num_categories": num_categories, "cutpoint_spacing": cutpoint_spacing}
    return _named("ordinal", X, y, common, **options)


def negative_binomial_regression(
    X: Any,
    y: Any,
    *,
    dispersion: Any = None,
    dispersion_prior: tuple[Any, Any] | None = None,
    **common: Unpack[Common],
) -> Model:
    """Build a model of counts with mean μ = exp(offset + intercept + Xβ) and variance μ + μ²/r.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n counts.
        dispersion: A fixed r, or None to sample it.
        dispersion_prior: The shape and rate of r's gamma prior. None means (1, 0.1).
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.negative_binomial_regression(X, rng.negative_binomial(5, 0.5, 50))
    """
    options = {"dispersion": dispersion, "dispersion_prior": dispersion_prior}
    return _named("negative_binomial", X, y, common, **options)


def student_t_regression(
    X: Any,
    y: Any,
    *,
    df: Any = 4.0,
    noise_prior: NoisePrior | None = None,
    **common: Unpack[Common],
) -> Model:
    """Build a model in which (yᵢ − fᵢ)/σ is Student's t, with f = offset + intercept + Xβ.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n numbers.
        df: The degrees of freedom.
        noise_prior: (a, b), for σ² ~ InvGamma(a, b). None means (−1, 0): flat in σ².
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> model = sg.student_t_regression(X, y, df=3)
    """
    return _named("student_t", X, y, common, df=df, noise_prior=noise_prior)


def poisson_regression(X: Any, y: Any, **common: Unpack[Common]) -> Model:
    """Build the model yᵢ ~ Poisson(exp fᵢ), with f = offset + intercept + Xβ.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n counts. The log of any exposure is an `offset`.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> years = rng.uniform(1, 5, 50)
        >>> model = sg.poisson_regression(X, rng.poisson(years), offset=np.log(years))
    """
    return _named("poisson", X, y, common)


def cox_regression(
    X: Any,
    y: Any,
    *,
    observed: Any = None,
    strata: Any = None,
    entry: Any = None,
    ties: str | None = None,
    **common: Unpack[Common],
) -> Model:
    """Build Cox's model, in which row i's hazard is exp(offset + Xβ) times that of its stratum.

    It uses the partial likelihood, and has no intercept.

    Args:
        X: An n × p array, SciPy sparse matrix or data frame of numbers. It is never rescaled.
        y: n times, as numbers or durations; or scikit-survival's records, which hold `observed`
            too.
        observed: 1 or True for an event, and 0 or False for a censored time.
        strata: A label for each row. Each stratum has a baseline hazard of its own.
        entry: A row is at risk after this time, and up to its y. None means from the start.
        ties: "breslow" or "efron". None means the first, with a warning if ties are heavy.
        **common: The options of every model, which `regression` describes: `prior`, `offset`,
            `likelihood_weights`, `intercept`, `intercept_scale`, `unshrunk` (the covariates to
            leave unshrunk), `unshrunk_scale`, `scale_groups`, `random_intercepts` and `mesh`.

    Returns:
        A `Model`, for `init` and the kernels.

    Raises:
        ValueError: If a value is invalid or missing, or the posterior would be improper.
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> times = rng.exponential(np.exp(-X[:, 0]))
        >>> model = sg.cox_regression(X, np.minimum(times, 2), observed=times < 2)
    """
    refuse_cox_intercept(common)
    return _named("cox", X, y, common, observed=observed, strata=strata, entry=entry, ties=ties)


def refuse_cox_intercept(options: Mapping[str, Any]) -> None:
    """Raise if the options ask for an intercept, which a Cox model cannot have."""
    if options.get("intercept"):
        raise ValueError("`intercept` cannot be True: a Cox model has none. Leave it out.")


def _named(name: str, X: Any, y: Any, common: Common, **options: Any) -> Model:
    """Build a model of a built-in family, with None standing for an option's default."""
    check_names(f"`{name}_regression`", common, [*Common.__annotations__, *options])
    given = {option: value for option, value in options.items() if value is not None}
    return regression(X, y, family=FAMILIES[name](), **common, **given)


def column_indices(name: str, selection: Any, p: int) -> tuple[int, ...]:
    """Read the argument `name`, indices or a mask, as the indices of columns in the order given."""
    chosen = np.atleast_1d([] if selection is None else selection)
    if chosen.dtype == bool:
        if chosen.shape != (p,):
            raise ValueError(f"`{name}` is a mask of shape {chosen.shape}. X needs one of ({p},).")
        chosen = np.flatnonzero(chosen)
    if chosen.ndim > 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise TypeError(f"`{name}` is {selection!r:.60}. Pass column indices or a boolean mask.")
    indices = chosen.astype(int)
    outside = indices[(indices < -p) | (indices >= p)]
    if outside.size:
        raise ValueError(f"`{name}` names column {outside[0]}. Those of X run from 0 to {p - 1}.")
    values, counts = np.unique(indices % p, return_counts=True)
    if np.any(counts > 1):
        raise ValueError(f"`{name}` names column {values[counts.argmax()]} twice. List it once.")
    return tuple((indices % p).tolist())
