"""Pickled fits. One holds the same versioned fields as a file, and only NumPy arrays."""

from typing import Any

from ..job import Job, Progress
from . import migrations, schema
from .codec import decode, encode
from .records import Record

_OBJECTS = ("family", "prior", "group_prior")


def state_of(job: Job, progress: Progress) -> dict[str, Any]:
    """The state to pickle. A user's own labels and classes are left for `pickle` to handle."""
    fields = schema.job_to_fields(job)
    for name in _OBJECTS:
        fields["model_options"][name] = tuple(encode(job.model_options[name], keeps_unknown=True))
    reached = schema.progress_to_fields(progress)
    return {"version": schema.VERSION, "job": fields, "progress": reached}


def from_state(state: dict[str, Any]) -> tuple[Job, Progress]:
    """The inverse of `state_of`, for a fit that any release has pickled."""
    if "version" not in state:
        state = state_of_objects(state["_job"], state["_progress"], version=1)
    schema.check_keys(state, ("version", "job", "progress"), "pickle")
    if (version := state["version"]) > schema.VERSION:
        raise ValueError("This fit was pickled by a newer release. Upgrade spectral_gibbs.")
    fields = migrations.job_fields(state["job"], version)
    if version >= 4:
        options = fields["model_options"]
        options |= {name: decode(Record(*options[name])) for name in _OBJECTS}
    progress = migrations.progress_fields(state["progress"], version)
    return schema.job_from_fields(fields), schema.progress_from_fields(progress)


def state_of_objects(job: Any, progress: Any, version: int) -> dict[str, Any]:
    """A pickle's state, from an earlier release that pickled its private objects themselves.

    Args:
        job, progress: Those objects, as `former_names` stands in for them.
        version: That release's format, whose stored names were its attributes' names.
    """
    X = dict(vars(job.X))
    X.pop("for_new_rows", None)  # It was only a cache, as are the header's other attributes.
    if version >= 3:
        names = ("count", "names", "labels", "levels", "referenced", "unused", "taken")
        X |= {"stored": vars(job.X.stored), "header": {x: getattr(job.X.header, x) for x in names}}
    fields = {name: x for name, x in vars(job).items() if name != "kernel"} | {"X": X}
    reached = dict(zip(("scans", "chains", "records"), progress, strict=True))
    return {"version": version, "job": fields, "progress": reached}
