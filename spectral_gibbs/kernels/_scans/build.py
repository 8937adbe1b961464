"""A whole scan, from a user's options."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from jax import Array

from ..._models.families.base import Family
from ..._models.model import Model
from ..._models.names import EVERY_NAME
from ..._models.target import Target
from ..._values.checks import check_choice, check_integer
from .._core import Deferred, GibbsInfo, GibbsState, Move
from .._paper.collapsed import Collapsed
from .._paper.metropolis_tau import MetropolisTau
from .._paper.spectral_tau import SpectralTau
from .._paper.uncollapsed_tau import UncollapsedTau
from .selection import automatic, with_sweeps
from .start import init

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


def build_kernel(
    *,
    tau_update: str = "spectral",
    decomposition: str = "eigh",
    sweeps: int | Literal["auto"] = "auto",
    proposal_scale: float | None = None,
    num_adaptation_steps: int = 500,
) -> Move:
    """Build a scan: a pure function `(rng_key, state, model) -> (state, info)`.

    The default is `kernels.default_scan` of whatever model it is given. As ω is drawn before it is
    used, the model may change freely from one scan to the next.

    Args:
        tau_update: "spectral", the paper's; or "metropolis" or "uncollapsed", its rivals, which
            always factorise a matrix of side min(n, p).
        decomposition: "eigh" or "tridiagonal", for a spectral update on all of X.
        sweeps: "auto" chooses the moves from the data and the device. An integer decomposes all of
            X in every scan, with that many rounds of cheap moves in between. 0 is the paper's scan.
        proposal_scale: The standard deviation of the Metropolis step in log τ. None adapts it.
        num_adaptation_steps: For how many scans it adapts. Discard those as warm-up.

    Returns:
        The scan, ready for `jax.jit` and `jax.vmap`.

    Raises:
        ValueError: If an option is unknown or out of range. The scan raises it too, on a family
            with no Gaussian augmentation, unless the first three options are at their defaults.

    Examples:
        >>> step = jax.jit(sg.build_kernel())
        >>> state, info = step(key, state, model)
    """
    return _Scan(tau_update, decomposition, sweeps, proposal_scale, num_adaptation_steps)


class _Scan(Deferred):
    """The scan that `build_kernel`'s options ask for, once the model is known."""

    name = "build_kernel"
    _updates = EVERY_NAME
    tau_update: str = "spectral"
    decomposition: str = "eigh"
    sweeps: int | Literal["auto"] = "auto"
    proposal_scale: float | None = None
    num_adaptation_steps: int = 500

    def __post_init__(self) -> None:
        check_choice("tau_update", self.tau_update, self._tau_updates())
        if isinstance(self.sweeps, str):
            check_choice("sweeps", self.sweeps, ["auto"])
        else:
            check_integer("sweeps", self.sweeps, 0)
        if self.proposal_scale is not None and self.tau_update != "metropolis":
            raise ValueError(
                '`proposal_scale` needs `tau_update="metropolis"`. Add that, or drop it.'
            )

    def _tau_updates(self) -> dict[str, Collapsed]:
        return {
            "spectral": SpectralTau(self.decomposition),
            "metropolis": MetropolisTau(self.proposal_scale, self.num_adaptation_steps),
            "uncollapsed": UncollapsedTau(),
        }

    def _choose(self, target: Target) -> Move:
        check_options(target.family, vars(self), target.likelihood.is_augmented)
        update = self._tau_updates()[self.tau_update]
        if self.sweeps == "auto":
            return automatic(target, update, is_required=self.tau_update != "spectral")
        return with_sweeps(target, update, int(self.sweeps))


KERNEL_DEFAULTS = dict(build_kernel.__kwdefaults__ or {})


def check_options(family: Family, options: Mapping[str, Any], is_augmented: bool) -> None:
    """Refuse the options that choose among Gaussian updates, for a family that has none."""
    for name in ("tau_update", "decomposition", "sweeps"):
        if options[name] != KERNEL_DEFAULTS[name] and not is_augmented:
            when = " under `likelihood_weights`" if family._is_augmented else ""
            raise ValueError(
                f"`{name}={options[name]!r}` cannot apply to the family {type(family).__name__}, "
                f"which has no Gaussian augmentation to decompose{when}. Leave `{name}` out."
            )


def gibbs(model: Model, **kernel_options: Any) -> "SamplingAlgorithm":
    """Wrap the sampler as a BlackJAX algorithm.

    The algorithm closes over the model, so `jit` would compile X into the program. For a large X,
    call `gibbs` inside the jitted function, on a model that is its argument.

    Args:
        model: The `Model` whose posterior is sampled.
        **kernel_options: The options of `build_kernel`, such as `sweeps=0` for the paper's scan.

    Returns:
        A `SamplingAlgorithm`, with `init(position, rng_key)` and `step(rng_key, state)`.

    Raises:
        ValueError: If an option's value is unknown or out of range.

    Examples:
        >>> algorithm = sg.gibbs(model)
        >>> state, info = algorithm.step(key, algorithm.init({}))
    """
    # Importing BlackJAX starts JAX's backend, after which `jax.distributed` cannot be initialised.
    from blackjax.base import SamplingAlgorithm

    kernel = build_kernel(**kernel_options)

    def init_fn(position: Any, rng_key: Array | None = None) -> GibbsState:
        return init(position, model, rng_key)

    def step_fn(rng_key: Array, state: Any) -> tuple[GibbsState, GibbsInfo]:
        return kernel(rng_key, state, model)

    return SamplingAlgorithm(init_fn, step_fn)
