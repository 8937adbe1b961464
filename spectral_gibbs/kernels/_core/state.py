"""The chain's state."""

from typing import Any, NamedTuple

from jax import Array

from ..._platform.pytree import for_pickle


class Adaptation(NamedTuple):
    """What the Metropolis update has learnt. The other updates pass it on unchanged."""

    log_scale: Array
    steps: Array


class GibbsState(NamedTuple):
    """The state of a chain. It holds nothing that is computed from the model.

    Attributes:
        position: `beta` (every column of X), `tau`, `local_scale` (the shrunk columns, in order)
            and, where the model has them, `intercept`, `sigma`, `omega`, `dispersion`,
            `tau_ridge`, `slab_scale`, `group_scale`, `random_scale` and `random_intercepts`.
        tuning: Private to the Metropolis update.
    """

    position: dict[str, Array]
    tuning: Adaptation

    def __reduce__(self) -> tuple[Any, ...]:
        return GibbsState, for_pickle(tuple(self))


class GibbsInfo(NamedTuple):
    """What happened in a step.

    Attributes:
        status: 0, or a sum of `Status` codes.
        acceptance_rate: The mean of the acceptance rates of its Metropolis moves, or 1 if it made
            no proposal. `kernels.acceptance_rates` gives each move's own.
    """

    status: Array
    acceptance_rate: Array
