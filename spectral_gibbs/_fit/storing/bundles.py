"""A file for a result that is more than one run, or a run with something beside it.

It has one record, with the name of its `kind`, that kind's own fields, and each run whole.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..job import Job, Progress
from . import labels, migrations, records, schema
from .codec import decode, encode
from .schema import Fields


class Bundle(NamedTuple):
    """What such a file holds. Whoever owns its `kind` defines the `fields`, and checks them."""

    kind: str
    fields: Fields
    runs: tuple[tuple[Job, Progress], ...]


def write_bundle(path: Path, bundle: Bundle) -> None:
    """Write a bundle, atomically."""
    runs = [
        (schema.map_labels(labels.pack, schema.job_to_fields(job)), schema.progress_to_fields(done))
        for job, done in bundle.runs
    ]
    record = encode({"kind": bundle.kind, "fields": bundle.fields, "runs": runs})
    records.write_new(path, records.new_run(), [record])


def read_bundle(path: Path, *, leaves_blocks: bool = False) -> Bundle | None:
    """Read a bundle. It is None for a file of one plain run.

    With `leaves_blocks`, the values of a block-diagonal X are checked, but stay on the disk until
    `in_memory` reads them. The file stays open as long as they do, so another may take its name.
    """
    reader = records.Reader.open(path)
    first = next(iter(reader), None)
    if first is None or "kind" not in first.content["dict"]:
        return None
    fetch = _unless_blocks if leaves_blocks else records.ArrayOnDisk.read
    found = decode(records.Record(first.content, list(map(fetch, first.arrays))))
    schema.check_keys(found, Bundle._fields, "first record")

    def run(job: Fields, progress: Fields) -> tuple[Job, Progress]:
        job = schema.map_labels(labels.unpack, migrations.job_fields(job, reader.version))
        progress = migrations.progress_fields(progress, reader.version)
        return schema.job_from_fields(job), schema.progress_from_fields(progress)

    return Bundle(found["kind"], found["fields"], tuple(run(*each) for each in found["runs"]))


def in_memory(job: Job) -> Job:
    """The job with whatever `read_bundle` has left on the disk."""
    if not isinstance(values := getattr(job.X, "values", None), records.ArrayOnDisk):
        return job
    return replace(job, X=replace(job.X, values=values.read()))  # type: ignore[call-arg]


def _unless_blocks(array: records.ArrayOnDisk) -> Any:
    if not array.holds_blocks:
        return array.read()
    array.verify()
    return array
