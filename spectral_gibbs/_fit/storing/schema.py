"""What a saved fit, a checkpoint or a pickled fit holds, and how that maps to today's classes.

The *stored* names on the left of each table are the file format, and never change within a version.
The attributes on the right are private, and free to change along with these tables. To change what
is stored, raise `VERSION`, add a step to `migrations`, and add files to the tests' fixtures.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..._data import BlockDiagonal, Header, HostMatrix, Withheld
from ..._models.families.base import Family
from ..._models.families.cox import Cox
from ..._models.families.linear import Linear
from ..._models.families.logistic import Logistic
from ..._models.families.negative_binomial import NegativeBinomial
from ..._models.families.ordinal import Ordinal
from ..._models.families.poisson import Poisson
from ..._models.families.probit import Probit
from ..._models.families.student_t import StudentT
from ..._models.families.summaries import Summaries
from ..._models.priors.base import LocalPrior
from ..._models.priors.beta_prime import BetaPrime
from ..._models.priors.bridge import Bridge
from ..._models.priors.global_scale import (
    Fixed,
    GlobalPrior,
    HalfCauchy,
    HalfStudentT,
    LogNormal,
    Uniform,
)
from ..._models.priors.horseshoe import Horseshoe
from ..._models.priors.ridge import Ridge, Sum
from ..._platform.pytree import descendants
from ..fingerprint import Fingerprint
from ..job import Job, Progress, RowSummary

VERSION = 4

Fields = dict[str, Any]


def _table(same: str, **renamed: str) -> dict[str, str]:
    """A map from stored names to attributes. The names in the text `same` serve as both."""
    return {name: name for name in same.split()} | renamed


_JOB = _table(
    "X model_options kernel_options event strata num_chains num_warmup thin seed keep "
    "keep_local_scale chain_method in_days groups levels kernel_text fingerprint extra "
    "categories withheld most_snapshots num_regressions"
)
_X = _table("header shift center factor mean spread unit num_filled")
_MATRIX = _table("values fill apart apart_indices")
_BLOCK_DIAGONAL = _table("values starts stops tops steps num_rows")
_WITHHELD = _table("num_rows")
_ROW_SUMMARY = _table("total_weight mean_y mean_offset has_offset level_counts times log_hazards")
_HEADER = _table("count names labels levels referenced unused taken")
_SOURCES = {HostMatrix: _MATRIX, BlockDiagonal: _BLOCK_DIAGONAL, Withheld: _WITHHELD}
_FINGERPRINT = _table("software operations sums sizes calls_python")
_MODEL_OPTIONS = _table(
    "y family prior offset intercept intercept_scale unshrunk unshrunk_scale scale_groups "
    "random_intercepts random_scale_unit likelihood_weights group_prior"
)
_KERNEL_OPTIONS = _table("tau_update decomposition sweeps proposal_scale num_adaptation_steps")

# Each array of a run's progress has the chains on its first axis. The keys within "position",
# "draws" and "tallies" are the public names of parameters and of moves.
_PROGRESS = _table("scans chains records snapshots")
_CHAINS = _table(
    "index position tuning shrinkage_sum status_since_draw status_ever failed_scans moments",
    tallies="acceptance",
)
_TUNING = _table("log_scale steps")
_MOMENTS = _table("count means squares")
_RECORDS = _table("draws stats variances")

# A family or a prior is stored as one of these names and its attributes, which are public options.
_CLASSES: dict[str, type] = {"Linear": Linear, "Logistic": Logistic, "Poisson": Poisson, "Cox": Cox}
_CLASSES |= {"NegativeBinomial": NegativeBinomial, "StudentT": StudentT, "Summaries": Summaries}
_CLASSES |= {public.__name__: public for public in (Horseshoe, BetaPrime, Bridge, Ridge, Fixed)}
_CLASSES |= {public.__name__: public for public in (HalfCauchy, HalfStudentT, LogNormal, Uniform)}
_CLASSES |= {"Sum": Sum, "Probit": Probit, "Ordinal": Ordinal}
EXTENSIBLE = (Family, LocalPrior, GlobalPrior)


def job_to_fields(job: Job) -> Fields:
    """A job under its stored names. Its family, its prior and its labels are still objects."""
    values = _stored(job.X, _SOURCES[type(job.X)])
    X = _stored(job.X, _X) | {"stored": values, "header": _stored(job.X.header, _HEADER)}
    return _stored(job, _JOB) | {
        "X": X,
        "model_options": _stored(job.model_options, _MODEL_OPTIONS),
        "kernel_options": _stored(job.kernel_options, _KERNEL_OPTIONS),
        "fingerprint": job.fingerprint and _stored(job.fingerprint, _FINGERPRINT),
        "withheld": job.withheld and _stored(job.withheld, _ROW_SUMMARY),
    }


def job_from_fields(fields: Fields) -> Job:
    """The inverse of `job_to_fields`, for fields of the current version."""
    job = _restored(fields, _JOB, "job")
    X = dict(fields["X"])
    values = X.pop("stored")
    kind: Any = BlockDiagonal if "tops" in values else HostMatrix
    if fields["withheld"] is not None:
        kind = Withheld
        job["withheld"] = RowSummary(**_restored(fields["withheld"], _ROW_SUMMARY, "summary"))
    X = _restored(X, _X, "X") | _restored(values, _SOURCES[kind], "X")
    X["header"] = Header(**_restored(X["header"], _HEADER, "header"))
    job["X"] = kind(**X)
    job["model_options"] = _restored(fields["model_options"], _MODEL_OPTIONS, "model")
    job["kernel_options"] = _restored(fields["kernel_options"], _KERNEL_OPTIONS, "kernel")
    if fields["fingerprint"] is not None:
        job["fingerprint"] = Fingerprint(**_restored(fields["fingerprint"], _FINGERPRINT, "code"))
    return Job(**job)


def progress_to_fields(progress: Progress) -> Fields:
    """A run's progress under its stored names."""
    chains = _stored(progress.chains, _CHAINS)
    chains["tuning"] = _stored(chains["tuning"], _TUNING)
    chains["moments"] = chains["moments"] and _stored(chains["moments"], _MOMENTS)
    records = _stored(progress.records, _RECORDS)
    snapshots = tuple(progress.snapshots.items())
    return {"scans": progress.scans, "chains": chains, "records": records, "snapshots": snapshots}


def progress_from_fields(fields: Fields) -> Progress:
    """The inverse of `progress_to_fields`, for fields of the current version."""
    scans, chains, records, snapshots = _restored(fields, _PROGRESS, "progress").values()
    chains = _restored(chains, _CHAINS, "chains")
    chains["tuning"] = _restored(chains["tuning"], _TUNING, "tuning")
    chains["moments"] = chains["moments"] and _restored(chains["moments"], _MOMENTS, "moments")
    return Progress(scans, chains, _restored(records, _RECORDS, "draws"), dict(snapshots))


def _stored(value: Any, table: dict[str, str]) -> Fields:
    """An object's attributes, or a dict's entries, under their stored names."""
    if not isinstance(value, dict):
        return {stored: getattr(value, name) for stored, name in table.items()}
    assert value.keys() == set(table.values()), "Whatever a run holds must be in the schema."
    return {stored: value[name] for stored, name in table.items()}


def _restored(fields: Fields, table: dict[str, str], what: str) -> Fields:
    """Stored fields under the names of their attributes. None may be unknown or absent."""
    check_keys(fields, table.keys(), what)
    return {name: fields[stored] for stored, name in table.items()}


def check_keys(fields: Fields, wanted: Any, what: str) -> None:
    """Raise unless some stored fields have just these keys, so that none is silently dropped."""
    for key in sorted(fields.keys() ^ set(wanted)):
        fault = "has the unknown field" if key in fields else "lacks the field"
        raise ValueError(
            f"The saved fit {fault} {key!r} in its {what}, so it cannot be opened whole. It is "
            "damaged, or was not written by a release of spectral_gibbs."
        )


def map_labels(convert: Callable[[Any], Any], fields: Fields) -> Fields:
    """Apply a function to each of the user's own labels in a job's fields."""

    def each(labels: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        return labels and tuple(map(convert, labels))

    def by_name(levels: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        return {name: each(values) for name, values in levels.items()}

    header = fields["X"]["header"]
    header = header | {kind: by_name(header[kind]) for kind in ("levels", "unused")}
    return fields | {
        "X": fields["X"] | {"header": header | {"labels": each(header["labels"])}},
        "event": convert(fields["event"]),
        "categories": each(fields["categories"]),
        "strata": each(fields["strata"]),
        "groups": each(fields["groups"]),
        "levels": by_name(fields["levels"]),
    }


def object_to_fields(value: Any) -> tuple[str, Fields]:
    """The stored name of a family's or a prior's class, and its attributes."""
    name = next((name for name, cls in _CLASSES.items() if cls is type(value)), None)
    attributes = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    return name or _full_name(type(value)), attributes


def object_from_fields(name: str, attributes: Fields) -> Any:
    """The inverse of `object_to_fields`. A user's class must already be defined."""
    known = {_full_name(cls): cls for base in EXTENSIBLE for cls in descendants(base)} | _CLASSES
    if name not in known:
        raise ValueError(
            f"The saved fit uses the class {name}, which is not defined here. Define or import it, "
            "and then load the file."
        )
    # An attribute that is newer than the file takes its default.
    accepted = {each.name for each in dataclasses.fields(known[name])}
    check_keys(attributes, attributes.keys() & accepted, name)
    return known[name](**attributes)


def _full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
