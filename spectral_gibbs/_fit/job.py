"""What a run is asked to do, and how far it has got."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax.sharding import Mesh

from .._data import BlockDiagonal, Data, DataSource
from .._models.families.base import Family
from .._models.model import Model, assemble
from .._models.predictors import CollinearError, Predictors
from .._models.values import MODEL_VALUES
from .._platform.pytree import Pytree, is_built_in, without_weak_types
from .._values.checks import check_choice, check_flag, check_integer, check_scalar
from ..kernels._core import Move, as_move
from ..kernels._coupled import CoupledScan
from ..kernels._scans import KERNEL_DEFAULTS, build_kernel
from .fingerprint import Fingerprint
from .snapshots import Snapshots

Arrays = dict[str, Any]


CHAIN_METHODS = ("auto", "sequential", "vectorized", "parallel")

# Chain i starts where chain i mod this does. Nested R̂ needs such groups, its superchains.
NUM_STARTS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainSettings:
    """What fixes the draws, beside the data and the model. The names are those of `fit`."""

    num_chains: int
    num_warmup: int
    seed: int
    thin: int = 1
    keep_local_scale: bool = False
    chain_method: str = "auto"
    kernel_options: dict[str, Any] = field(default_factory=KERNEL_DEFAULTS.copy)
    extra: dict[str, Any] = field(default_factory=dict)
    most_snapshots: int = 0  # For each chain.
    num_regressions: int = 1  # With more, X holds so many, one after another, and they are coupled.
    kernel: Move | None = None  # A user's own. It is the one attribute that is not stored.

    @classmethod
    def of(cls, kernel: Any, method: str = "auto", keep_local: bool = False, **counts: Any) -> Self:
        """Check a user's `kernel`, `chain_method` and `keep_local_scale`, and whole numbers."""
        for name, count in counts.items():
            check_integer(name, count, least=int(name in ("num_chains", "thin")))
            counts[name] = int(count)
        check_scalar("seed", float(counts["seed"]), lambda seed: seed < 2.0**63, "below 2⁶³")
        check_flag("keep_local_scale", keep_local)
        check_choice("chain_method", method, CHAIN_METHODS)
        own = None if kernel is None else as_move("kernel", kernel)
        return cls(kernel=own, chain_method=method, keep_local_scale=bool(keep_local), **counts)


class RowSummary(NamedTuple):
    """What summaries and predictions need of a fit's rows. No value in it is one row's.

    Attributes:
        level_counts: The number of rows at each level of each factor.
        times, log_hazards: For a Cox model without its data, evenly spaced times; and draws of the
            log cumulative hazard at f = 0, as (draw, stratum, time).
    """

    total_weight: float
    mean_y: float
    mean_offset: float
    has_offset: bool
    level_counts: tuple[np.ndarray, ...]
    times: np.ndarray | None = None
    log_hazards: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(Data, ChainSettings):
    """Everything that determines the draws, with every default filled in."""

    kernel_text: str | None = None  # A user's own kernel, as it prints.
    fingerprint: Fingerprint | None = None  # Of the scan that last ran, if it had a user's code.
    withheld: RowSummary | None = None  # What is left of the rows, if it was saved without them.

    @property
    def row_summary(self) -> RowSummary:
        if self.withheld is not None:
            return self.withheld
        y, offset, codes = (self.model_options[x] for x in ("y", "offset", "random_intercepts"))
        counts = () if codes is None else tuple(map(np.bincount, codes))
        means = float(np.average(y, weights=self.row_weights)), float(offset.mean())
        return RowSummary(float(self.row_weights.sum()), *means, bool(offset.any()), counts)

    def check_has_rows(self, purpose: str) -> None:
        """Raise if the fit was saved without its data."""
        if self.withheld is not None:
            raise ValueError(
                f"{purpose} needs the rows of the fit, and this one was saved with `data=False`. "
                "Do that where the data are, on the whole fit."
            )

    @property
    def family(self) -> Family:
        return self.model_options["family"]

    @property
    def row_weights(self) -> np.ndarray:
        """Each row's likelihood weight, which is 1 if none were given."""
        weights = self.model_options.get("likelihood_weights")
        return np.broadcast_to(1.0 if weights is None else weights, self.X.shape[:1])

    @property
    def row_shares(self) -> np.ndarray | None:
        """How much each row counts in a variance over the rows. None means all alike."""
        shares = self.family._row_shares()
        if not np.ptp(self.row_weights):
            return shares
        shares = self.row_weights * (1.0 if shares is None else shares)
        return shares / shares.sum()

    @property
    def has_ridge(self) -> bool:
        return self.model_options["prior"]._terms()[-1]._local_law().is_constant

    @property
    def scan(self) -> Move:
        if self.kernel is None and self.kernel_text is not None:
            raise ValueError(
                "This fit ran a `kernel` of your own, which a file or a pickle cannot hold. Pass "
                f"it again, as `resume(..., kernel=...)`. It was:\n{self.kernel_text}"
            )
        return self.kernel or self.coupled_scan or build_kernel(**self.kernel_options)

    @property
    def coupled_scan(self) -> CoupledScan | None:
        """The scan of the coupled regressions that X holds, or None if it holds one."""
        if self.num_regressions == 1:
            return None
        assert isinstance(self.X, BlockDiagonal)
        return CoupledScan(self.X.row_edges(self.num_regressions))

    @property
    def users_code(self) -> list[str]:
        """Which of the kernel, the family and the prior the user has written."""
        found = ["kernel"] if self.kernel_text is not None else []
        return found + [x for x in ("family", "prior") if _has_users_class(self.model_options[x])]

    @property
    def kept(self) -> np.ndarray:
        """The columns whose draws are stored."""
        return np.arange(self.X.shape[1]) if self.keep is None else self.keep

    @property
    def shrunk(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.X.shape[1]), self.model_options["unshrunk"])

    def draws_after(self, scans: int) -> int:
        return max(scans - self.num_warmup, 0) // self.thin

    def scans_for(self, draws: int) -> int:
        return self.num_warmup + draws * self.thin


class Progress(NamedTuple):
    """How far a run has got, as nested dicts of NumPy arrays with the chains on the first axis."""

    scans: int
    chains: Arrays  # What each chain needs in order to go on.
    records: Arrays  # "draws", "stats" and "variances", with the draws on the second axis.
    snapshots: Snapshots

    @property
    def num_draws(self) -> int:
        return self.records["draws"]["tau"].shape[1]


def _has_users_class(value: Any) -> bool:
    """Whether a family or a prior, or any that it holds, is of a class from outside the library."""
    if not isinstance(value, Pytree):
        return False
    return not is_built_in(value) or any(map(_has_users_class, vars(value).values()))


def some_draws(records: Arrays, start: int, stop: int | None) -> Arrays:
    """A run's records for a range of its draws, without a copy."""
    return jax.tree.map(lambda x: x[:, start:stop], records)


def build_model(X: DataSource, options: dict[str, Any], mesh: Mesh | None) -> Model:
    """Build a job's model. Numbers become arrays, so that a loaded fit needs no new compilation."""
    options = options | {"intercept_scale": options["intercept_scale"] / X.unit}
    unshrunk, intercept = options.pop("unshrunk"), options.pop("intercept")
    columns = X.standardized(unshrunk)
    predictors = Predictors.of(X.design(mesh), unshrunk, intercept, options["family"], columns)
    groups, factors = options.pop("scale_groups"), options.pop("random_intercepts")
    unit, weights = options.pop("random_scale_unit", 1.0), options.get("likelihood_weights")
    predictors = predictors._with(shift=jax.device_put(X.shift) if X.shift.any() else None)
    if weights is not None:  # As if the rows were repeated.
        predictors = predictors._with(prior_rows=np.float64(X.shape[0] * np.mean(weights)))
    factors, group_prior = () if factors is None else factors, options.pop("group_prior", None)
    predictors = predictors.structured(groups, factors, unit, group_prior)
    try:
        return without_weak_types(assemble(predictors, **options))
    except CollinearError as error:
        raise type(error)(*X.header.as_text(error.args)) from None


def resolved_options(model: Model, given: dict[str, Any]) -> dict[str, Any]:
    """Arguments that build the same model whatever the defaults become."""
    found = {name: getattr(model, name) for name in MODEL_VALUES}
    found["intercept_scale"] = np.float64(given["intercept_scale"])
    found["random_scale_unit"] = np.float64(given.get("random_scale_unit", 1.0))
    found["group_prior"] = given.get("group_prior")
    as_given = "intercept", "unshrunk", "scale_groups", "random_intercepts"
    return jax.tree.map(np.asarray, found) | {name: given[name] for name in as_given}
