"""Unpack the column of a GWAS-VCF that holds a trait's statistics, as in "0.12:0.03:4.2"."""

from typing import Any

from .._support import require
from .formats import VCF_FIELDS


def unpacked(texts: dict[str, Any]) -> dict[str, Any]:
    """The text of each role, with those that the trait's column holds in place of that column.

    Each row's FORMAT names its own fields. A row with several ALT alleles has no single effect, so
    its fields are missing.
    """
    pc, arrow = require("pyarrow.compute"), require("pyarrow")
    texts, nothing = dict(texts), arrow.scalar(None, arrow.string())
    formats, packed = pc.utf8_upper(texts.pop("fields")), texts.pop("trait")
    is_single = pc.invert(pc.match_substring(texts["effect_allele"], ","))
    for text in pc.unique(formats).to_pylist():
        names, is_own = text.split(":"), pc.and_(pc.equal(formats, text), is_single)
        # Fields at the end may be left out.
        values = pc.split_pattern(pc.binary_join_element_wise(packed, ":" * len(names), ""), ":")
        for role, known in VCF_FIELDS.items():
            for name in [name for name in known.split() if name in names][:1]:
                own = pc.list_element(values, names.index(name))
                texts[role] = pc.if_else(is_own, own, texts.get(role, nothing))
    return texts
