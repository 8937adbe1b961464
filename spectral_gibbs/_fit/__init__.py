"""The one-call workflow: `inputs` become a job, for `running`, `storing` and `reporting`."""

from .control import RunControl
from .driver import drive
from .fit import fit
from .job import Job, Progress, build_model, resolved_options
from .reporting import advice, concordance, features, moments, variance
from .reporting.advice import SamplingWarning
from .reporting.diagnostics import LEAST_DRAWS, r_hat
from .reporting.plots import literal, new_axes
from .reporting.posterior import Posterior
from .reporting.summary import tabulate
from .result import Fit, load
from .storing import pickles
from .storing.checkpoint import OtherRunError
