"""Run a fit, store it and report on it.

`sample` is the one way in. It takes `Data`, `ChainSettings` and a `RunControl`, and returns a
`Fit`. The fronts use only the names below. `running`, `storing` and `reporting` each work on a
`Job` and its `Progress`, without importing one another, and `driver` joins them.
"""

from .control import RunControl
from .driver import Advice, Run
from .entry import sample
from .job import ChainSettings
from .loading import load
from .one_call import fit
from .reporting.advice import SamplingWarning, failed_scans, problems
from .reporting.concordance import concordance_of_rows
from .reporting.diagnostics import LEAST_DRAWS, r_hat
from .reporting.features import importances
from .reporting.groups import describe_group, find_groups, group_table
from .reporting.moments import mean_and_sd, running_moments
from .reporting.plots import lift_apart, literal, new_axes
from .reporting.posterior import Posterior, interval_ends
from .reporting.summary import Summary, tabulate
from .reporting.variance import variance_explained
from .result import Fit
from .snapshots import Snapshots, unpacked
from .storing.bundles import Bundle, in_memory, read_bundle, write_bundle
from .storing.checkpoint import OtherRunError
from .storing.files import version_of
from .storing.pickles import from_state, state_of, state_of_objects
from .storing.schema import check_keys
from .treatment import TreatmentFit, fit_treatment
