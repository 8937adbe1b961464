"""The one way into the runner, for `fit`, the estimators and `gwas` alike."""

from typing import Any, NamedTuple, Self

from jax.sharding import Mesh

from .._data import Data
from .._models.cautions import caution, caution_of_copies
from .._values.checks import check_choice, check_flag, check_integer, check_scalar
from ..kernels._core import Move, as_move
from ..kernels._scans import KERNEL_DEFAULTS
from .control import RunControl
from .driver import Advice, drive
from .job import Job, build_model, resolved_options
from .reporting import advice
from .result import Fit
from .running.chains import CHAIN_METHODS


class ChainSettings(NamedTuple):
    """What fixes the draws, beside the data and the model. The names are those of `fit`."""

    num_chains: int
    num_warmup: int
    seed: int
    kernel: Move | None = None
    thin: int = 1
    keep_local_scale: bool = False
    chain_method: str = "auto"
    kernel_options: dict[str, Any] = KERNEL_DEFAULTS

    @classmethod
    def of(cls, kernel: Any, **given: Any) -> Self:
        """Check a user's values."""
        for name, least in (("num_chains", 1), ("num_warmup", 0), ("thin", 1), ("seed", 0)):
            check_integer(name, given.setdefault(name, 1), least)
            given[name] = int(given[name])
        check_scalar("seed", float(given["seed"]), lambda seed: seed < 2.0**63, "below 2⁶³")
        settings = cls(kernel=None if kernel is None else as_move("kernel", kernel), **given)
        check_flag("keep_local_scale", settings.keep_local_scale)
        check_choice("chain_method", settings.chain_method, CHAIN_METHODS)
        return settings


def sample(
    data: Data,
    chains: ChainSettings,
    control: RunControl,
    advise: Advice = advice.problems,
    mesh: Mesh | None = None,
) -> Fit:
    """Build a model, warn of doubtful data, and run its chains. Call it under `own_settings`.

    Args:
        data: X as a `DataSource`, and the model's other arguments.
        chains: How many chains to run, from what seed, and with what kernel.
        control: How far to run them, and how to keep track.
        advise: It says what is wrong with the draws, for the one `SamplingWarning`.
        mesh: The devices over which to split X, if any.
    """
    model = build_model(data.X, data.model_options, mesh)
    caution(model, data.model_options, list(data.levels))
    caution_of_copies(model.family._outcomes(model.y), data.X.columns, data.X.header.as_text)
    data = data._replace(model_options=resolved_options(model, data.model_options))
    text = None if chains.kernel is None else repr(chains.kernel)
    job = Job(**data._asdict(), **chains._asdict(), kernel_text=text)
    return Fit(drive(job, model, None, control, advise))
