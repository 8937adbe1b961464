"""A pickled fit holds the same versioned fields as a file, and only NumPy arrays."""

import sys
from types import ModuleType
from typing import Any

from ..._chain import GibbsState, Tuning
from ..._design import sparse
from ..job import Job, Progress
from .fields import from_fields, to_fields
from .records import VERSION


def state_of(job: Job, progress: Progress) -> dict[str, Any]:
    return {"version": VERSION, "job": to_fields(job), "progress": progress._asdict()}


def from_state(state: dict[str, Any]) -> tuple[Job, Progress]:
    if "version" not in state:  # Version 1 pickled the objects themselves.
        fields = vars(state["_job"]) | {"X": vars(state["_job"].X)}
        return from_fields(fields, 1), state["_progress"]
    if state["version"] > VERSION:
        raise ValueError("This fit was pickled by a newer release. Upgrade spectral_gibbs.")
    return from_fields(state["job"], state["version"]), Progress(**state["progress"])


class _Attributes:
    """Stands in for a private class of version 1."""


def _answer_to_the_names_of_version_1() -> None:
    moved: dict[str, dict[str, type]] = {
        "kernels._state": {"GibbsState": GibbsState, "Tuning": Tuning},
        "_workflow.matrix": {"Matrix": _Attributes},
        "_design.sparse_columns": {"SparseColumns": _Attributes},
    }
    for name, classes in moved.items():
        module = ModuleType(f"spectral_gibbs.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
    vars(sparse)["Entries"] = _Attributes


_answer_to_the_names_of_version_1()
