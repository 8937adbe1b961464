"""The progress bar."""

import math
import time

from tqdm import tqdm

from .control import RunControl
from .job import Job, Progress
from .reporting.diagnostics import Worst
from .reporting.posterior import Posterior

_TIME_SHARE = 0.03  # For working out the ESS and R̂.


class Bar(tqdm):
    """A bar that counts scans. With `min_ess`, it shows the least ESS and the greatest R̂ too."""

    def __init__(self, job: Job, before: Progress | None, control: RunControl) -> None:
        scans, total = before.scans if before else 0, job.scans_for(control.num_draws)
        options = {"unit": "scan", "desc": "compiling", "disable": not control.show}
        super().__init__(total=max(total, scans), initial=scans, **options)
        self._job, self._next_look = job, 0.0 if control.show and control.min_ess else math.inf

    def follow(self, reached: Progress) -> None:
        self.set_description("sampling" if reached.num_draws else "warm-up", False)
        if reached.num_draws and (clock := time.monotonic()) >= self._next_look:
            self.show(Posterior(self._job, reached).worst)
            self._next_look = clock + (time.monotonic() - clock) / _TIME_SHARE
        self.update(reached.scans - self.n)

    def show(self, worst: Worst | None) -> None:
        if worst is not None:
            self.set_postfix_str(f"ESS {worst.ess:.0f}, R̂ {worst.r_hat:.3f}")
