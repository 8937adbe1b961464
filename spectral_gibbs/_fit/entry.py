"""The one way into the runner, for `fit`, the estimators and `gwas` alike."""

from dataclasses import replace

from jax.sharding import Mesh

from .._data import Data
from .._models.cautions import caution, caution_of_copies
from ..kernels._scans import read_extra
from .control import RunControl
from .driver import Advice, drive
from .job import ChainSettings, Job, build_model, resolved_options
from .reporting import advice
from .result import Fit


def sample(
    data: Data,
    chains: ChainSettings,
    control: RunControl,
    advise: Advice = advice.problems,
    mesh: Mesh | None = None,
    cautions: bool = True,
) -> Fit:
    """Build a model, warn of doubtful data, and run its chains. Call it under `own_settings`.

    Args:
        data: X as a `DataSource`, and the model's other arguments.
        chains: How many chains to run, from what seed, and with what kernel.
        control: How far to run them, and how to keep track.
        advise: It says what is wrong with the draws, for the one `SamplingWarning`.
        mesh: The devices over which to split X, if any.
        cautions: Whether to warn of the data. An earlier run on them may have done so.
    """
    model = build_model(data.X, data.model_options, mesh)
    read_extra(chains.extra, model._names())
    if cautions:
        caution(model, data.model_options, list(data.levels))
        caution_of_copies(model.family._outcomes(model.y), data.X.columns, data.X.header.as_text)
    data = replace(data, model_options=resolved_options(model, data.model_options))
    text = None if chains.kernel is None else repr(chains.kernel)
    job = Job(**vars(data), **vars(chains), kernel_text=text)
    return Fit(drive(job, model, None, control, advise))
