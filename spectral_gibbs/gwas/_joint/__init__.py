"""Several studies in one fit, as coupled regressions.

`union` lines up their panels' variants, `checks` looks for studies that must not be fitted
together, and `stacking` makes them one X. `parts` cuts the result into a fit for each study.
"""

from .one_call import fit_jointly
from .result import JointFit
