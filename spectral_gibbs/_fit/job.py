"""What a run is asked to do, and how far it has got."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from .._data import DataSource
from .._models.families.base import Family
from .._models.model import Model, assemble
from .._models.predictors import CollinearError, Predictors
from .._platform.pytree import Pytree, without_weak_types
from ..kernels._core import Move
from ..kernels._scans import build_kernel
from .fingerprint import Fingerprint

Arrays = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that determines the draws, with every default filled in."""

    X: DataSource
    model_options: dict[str, Any]  # The arguments of `regression`, y among them.
    kernel_options: dict[str, Any]
    event: Any
    strata: tuple[Any, ...] | None  # The label of each stratum's code.
    num_chains: int
    num_warmup: int
    thin: int
    seed: int
    keep: np.ndarray | None
    keep_local_scale: bool
    chain_method: str
    in_days: bool = False  # Whether the times were durations.
    groups: tuple[Any, ...] | None = None  # The label of each code in `scale_groups`.
    levels: dict[str, tuple[Any, ...]] = field(
        default_factory=dict
    )  # The label of each code, by factor.
    kernel_text: str | None = None  # A user's own kernel, as it prints.
    fingerprint: Fingerprint | None = None  # Of the scan that last ran, if it had a user's code.
    kernel: Move | None = None  # A user's own. It is the one attribute that is not stored.

    @property
    def family(self) -> Family:
        return self.model_options["family"]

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
        return self.kernel or build_kernel(**self.kernel_options)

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

    @property
    def num_draws(self) -> int:
        return self.records["draws"]["tau"].shape[1]


def _has_users_class(value: Any) -> bool:
    """Whether a family or a prior, or any that it holds, is of a class from outside the library."""
    if not isinstance(value, Pytree):
        return False
    is_ours = type(value).__module__.startswith("spectral_gibbs.")
    return not is_ours or any(map(_has_users_class, vars(value).values()))


def some_draws(records: Arrays, start: int, stop: int | None) -> Arrays:
    """A run's records for a range of its draws, without a copy."""
    return jax.tree.map(lambda x: x[:, start:stop], records)


def build_model(X: DataSource, options: dict[str, Any], mesh: Mesh | None) -> Model:
    """Build a job's model. Numbers become arrays, so that a loaded fit needs no new compilation."""
    options = options | {"intercept_scale": options["intercept_scale"] / X.unit}
    unshrunk, intercept = options.pop("unshrunk"), options.pop("intercept")
    predictors = Predictors.of(
        X.design(mesh), unshrunk, intercept, options["family"], X.standardized(unshrunk)
    )
    groups, factors = options.pop("scale_groups"), options.pop("random_intercepts")
    unit = options.pop("random_scale_unit", 1.0)
    predictors = predictors.structured(groups, () if factors is None else factors, unit)
    try:
        return without_weak_types(assemble(predictors, **options))
    except CollinearError as error:
        raise type(error)(*X.header.as_text(error.args)) from None


def resolved_options(model: Model, given: dict[str, Any]) -> dict[str, Any]:
    """Arguments that build the same model whatever the defaults become."""
    found = {
        name: getattr(model, name) for name in ("y", "family", "prior", "offset", "unshrunk_scale")
    }
    found["intercept_scale"] = np.float64(given["intercept_scale"])
    found["random_scale_unit"] = np.float64(given.get("random_scale_unit", 1.0))
    return jax.tree.map(np.asarray, found) | {
        name: given[name] for name in ("intercept", "unshrunk", "scale_groups", "random_intercepts")
    }
