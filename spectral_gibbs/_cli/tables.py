"""The tables of findings and of people's scores that the command writes."""

import gzip
from pathlib import Path

import pandas as pd

from .messages import Messages
from .outputs import write_file

# A spreadsheet would run a text that begins so as a formula. A negative whole number is harmless.
_FORMULA = r"^(?:[=@+]|-(?![0-9]+$))"


def by_variant(groups: pd.DataFrame) -> pd.DataFrame:
    """The table of `select_groups` with a row for each member, and its `group` counted from 1."""
    table = groups.astype({"start": "Int64", "end": "Int64"})
    table.insert(0, "group", range(1, len(table) + 1))
    table = table.explode(["variants", "shares"]).astype({"shares": float})
    return table.rename(columns={"variants": "variant", "shares": "share"})


def write(flag: str, path: Path, table: pd.DataFrame, messages: Messages) -> None:
    """Write a table with tabs between its fields, gzipped if the path ends in .gz."""
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = table[name].astype("string")
        if (is_formula := texts.str.contains(_FORMULA, na=False)).any():
            table = table.assign(**{name: texts.mask(is_formula, "'" + texts)})
            messages.say(
                "note",
                f"In {path}, an apostrophe was put before each {name} that a spreadsheet would run "
                f"as a formula, such as {texts[is_formula].iloc[0]!r:.60}.",
            )
    options = {"index": False, "lineterminator": "\n", "float_format": "%.6g", "na_rep": "NA"}
    content = table.to_csv(sep="\t", **options).encode(errors="surrogateescape")
    content = gzip.compress(content) if path.suffix == ".gz" else content
    write_file(flag, path, lambda file: file.write(content))
