"""Decide which column of a file holds what, from its header and the table of formats."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..._values.checks import check_names, suggestion, warn_caller
from .formats import (
    FORMATS,
    MULTIPLIERS,
    ROLES,
    SIGNS_OF_CASES,
    SPARE_HEADERS,
    UNCLEAR_ALLELES,
    USUAL_HEADERS,
    Format,
)
from .tables import HeaderLine

_LONGEST_LISTING = 400  # Of a header, in a message.
_PAIRS = (("allele1", "allele2"), ("allele0", "allele1"), ("a1", "a2"))

_PATTERNS = [*USUAL_HEADERS.values(), *UNCLEAR_ALLELES]
_PATTERNS += [text for each in FORMATS for text in (each.signature, *each.headers.values())]
_KNOWN = re.compile("|".join(x for text in _PATTERNS for x in text.split() if "{" not in x))


class ColumnRoles(NamedTuple):
    """What a file's header says of it.

    Attributes:
        places: The column that has each role.
        names: The header of each role's column, as the file has it.
        totals: The counts of "cases", "controls" or all ("n") that hold for the whole file.
        is_binary: Whether the study is known to be of cases and controls, or of events.
    """

    format: Format
    places: dict[str, int]
    names: dict[str, str]
    totals: dict[str, float]
    is_binary: bool

    def multiplier(self, role: str) -> float:
        """What the counts in a role's column must be multiplied by."""
        return MULTIPLIERS.get(_key(self.names.get(role, "")), 1.0)

    @property
    def has_effective_n(self) -> bool:
        return "eff" in self.names.get("n", "").lower()


def _key(name: str) -> str:
    return re.sub(r"\x1b\[\d*m|[\W_]", "", name[:200]).lower()


def count_known(names: list[str], given: Mapping[str, str]) -> int:
    """How many of a line's fields are headers that some format has, or that the user has named."""
    own = set(map(_key, given.values()))
    return sum(key in own or bool(_KNOWN.fullmatch(key)) for key in set(map(_key, names)))


def check_roles(given: Mapping[str, str]) -> None:
    """Raise unless a user's `columns` maps known roles to headers."""
    if not isinstance(given, Mapping) or not all(isinstance(x, str) for x in given.values()):
        raise TypeError('`columns` must map roles to headers, as in {"effect_allele": "ALT"}.')
    check_names("`columns`", given, ROLES)


def recognize(path: Path, header: HeaderLine, given: Mapping[str, str]) -> ColumnRoles:
    """Give roles to a header's columns. Those that the user has `given` come first.

    Raises:
        ValueError: If a column that is needed is absent, or could be misread.
    """
    names, keys = header.names, list(map(_key, header.names))
    listing = ", ".join(filter(None, names))
    is_cut = len(listing) > _LONGEST_LISTING
    listing = f"The header is: {listing[:_LONGEST_LISTING]}{'…' * is_cut}."
    for role, name in given.items():
        if _key(name) not in keys:
            # Among alleles, a near miss is as likely the wrong one.
            hint = "" if role.endswith("allele") else suggestion(name, names[:1000])
            raise ValueError(
                f"`columns[{role!r}]` is {name!r}, which {path} lacks.{hint} {listing}"
            )
    chosen = {role: _key(name) for role, name in given.items()}
    layout = next(x for x in FORMATS if all(_first(each, keys) for each in x.signature.split()))
    roles = _roles(path, layout, header, chosen)
    _check_enough(path, roles, set(keys), listing)
    for key in (key for role, key in roles.items() if keys.count(key) > 1 and role in ROLES):
        raise ValueError(
            f"`path`: {path} has two columns named {names[keys.index(key)]!r}. Rename one. "
            f"{listing}"
        )
    places = {role: keys.index(key) for role, key in roles.items()}
    totals = _totals(roles, header.notes, names[places["trait"]] if "trait" in roles else None)
    is_binary = bool({"ratio", "cases"} & {*roles, *totals} or _first(SIGNS_OF_CASES, keys))
    is_binary |= "obsct" in keys and "zstat" in keys  # PLINK 2 gives a linear model a T_STAT.
    is_binary |= ".logistic" in path.name.lower() and layout.name.startswith("PLINK")
    headers = {role: names[k] for role, k in places.items()}
    return ColumnRoles(layout, places, headers, totals, is_binary)


def _first(patterns: str, keys: list[str]) -> str | None:
    """The key that fits the best of some patterns, if any does."""
    return next((key for x in patterns.split() for key in keys if re.fullmatch(x, key)), None)


def _roles(
    path: Path, layout: Format, header: HeaderLine, chosen: dict[str, str]
) -> dict[str, str]:
    """The key of each role's column."""
    keys = list(map(_key, header.names))
    free = [key for key in keys if key not in chosen.values()]
    own = _of_one_analysis(path, layout, header, chosen)
    named_allele = _first(USUAL_HEADERS["effect_allele"], keys)
    if named_allele and named_allele != own.get(
        "effect_allele"
    ):  # That outranks a format's custom.
        own = {role: x for role, x in own.items() if role not in ("effect_allele", "other_allele")}
    patterns = USUAL_HEADERS | SPARE_HEADERS | own
    found = {role: _first(text, free if role in ROLES else keys) for role, text in patterns.items()}
    others = [x for x in free if x != found["variant"]]
    found["second_variant"] = _first(patterns["variant"], others)
    roles = {role: key for role, key in found.items() if key}
    if "fields" in roles:
        return _of_a_vcf(path, header, roles, chosen)

    if "effect_allele" in chosen:
        expected = _first(patterns["effect_allele"], keys)
        if "minor" in chosen["effect_allele"] and "place_and_alleles" in roles:
            raise ValueError(
                f"`columns`: in {path} the effect is that of the last allele in the identifier, "
                "and not of the minor allele. Leave the effect allele unnamed."
            )
        is_sure = "frequency" in own and chosen["effect_allele"] == expected
        if not is_sure and not roles.get("frequency", "").startswith(("eaf", "effect")):
            roles.pop("frequency", None)  # It may be the other allele's.
    for first, second in (pair[::way] for pair in _PAIRS for way in (1, -1)):
        for role, other in (("effect_allele", "other_allele"), ("other_allele", "effect_allele")):
            if chosen.get(role) == first and second in free and roles.get(other) in (None, first):
                roles[other] = second
                break
    if chosen.keys() & {"beta", "ratio", "se", "p"}:
        roles.pop("z", None)
    if chosen.keys() & {"beta", "ratio"}:
        roles = {role: key for role, key in roles.items() if role not in ("beta", "ratio")}
    if "n" in chosen:
        roles = {role: x for role, x in roles.items() if not role.startswith(("cases", "controls"))}
    elif chosen.keys() & {"cases", "controls"} and roles.get("n", "").startswith("neff"):
        del roles["n"]
    roles |= chosen
    alternative = "alt1" if "alt1" in keys else "alt"
    if "other_allele" not in roles and {"ref", alternative} <= set(keys):
        roles |= {"reference": "ref", "alternative": alternative}
    return roles


def _of_one_analysis(
    path: Path, layout: Format, header: HeaderLine, chosen: dict[str, str]
) -> dict[str, str]:
    """The format's headers, for the analysis whose effects the user has named, or else its best."""
    keys = list(map(_key, header.names))
    effects = {layout.headers["beta"].format(x): x for x in layout.analyses}
    present = [key for key in effects if key in keys]
    if not present:
        return layout.headers
    named = [x for x in layout.analyses for key in chosen.values() if key.endswith(x)]
    if not named and len(present) > 1:
        _warn_of_choice(path, [header.names[keys.index(key)] for key in present])
    analysis = named[0] if named else effects[present[0]]
    return {role: text.replace("{}", analysis) for role, text in layout.headers.items()}


def _of_a_vcf(
    path: Path, header: HeaderLine, roles: dict[str, str], chosen: dict[str, str]
) -> dict[str, str]:
    """A VCF has a column for each trait, after the one that names the fields within those."""
    keys = list(map(_key, header.names))
    traits = [name for name in header.names[keys.index(roles["fields"]) + 1 :] if name]
    if not traits or chosen.get("effect_allele", "alt") != "alt":
        raise ValueError(
            f"`path`: {path} is a VCF, whose effects are those of ALT and stand in a column for "
            "each trait, after FORMAT. Name no other effect allele, and check that it has a trait."
        )
    if "beta" not in chosen and len(traits) > 1:
        _warn_of_choice(path, traits)
    trait = chosen.get("beta", _key(traits[0]))
    return roles | {"effect_allele": "alt", "trait": trait}


def _warn_of_choice(path: Path, options: list[str]) -> None:
    warn_caller(
        f"{path} holds {len(options)} analyses, and {options[0]!r} is read. The others are "
        f"{', '.join(options[1:10])}. Name the one that suits your panel, as in "
        f'`columns={{"beta": "{options[0]}"}}`.'
    )


def _totals(roles: dict[str, str], notes: str, trait: str | None) -> dict[str, float]:
    """The counts that PGC puts in its headers, or a GWAS-VCF in its notes on the `trait`."""
    if "cases_in_name" in roles:
        return {x: float(roles[f"{x}_in_name"][4:]) for x in ("cases", "controls")}
    note = re.search(rf"^##SAMPLE=<ID={re.escape(trait)}\b.*", notes, re.M) if trait else None
    given = re.findall(r"Total(Cases|Controls)=(\d+)", note[0]) if note else []
    counts = {x.lower(): float(k) for x, k in given}
    if counts.get("cases") and counts.get("controls"):
        return counts
    return {"n": counts["controls"]} if counts.get("controls") else {}


def _check_enough(path: Path, roles: dict[str, str], keys: set[str], listing: str) -> None:
    """Raise unless the columns that were found give a variant, an effect allele and a z."""

    def lacking(what: str, role: str, how: str = "Name it") -> ValueError:
        return ValueError(
            f'`path`: {path} {what} {how}, as in `columns={{"{role}": ...}}`. {listing}'
        )

    if not roles.keys() & {"effect_allele", "place_and_alleles"}:
        what = "has no column for the effect allele."
        if keys & set(UNCLEAR_ALLELES):
            what = "does not say which allele is the effect allele: programs differ on that for "
            what += "such headers, and a wrong guess would turn the score upside down."
        how = "Find it in the study's own notes, since it need not be the minor allele, and name it"
        raise lacking(what, "effect_allele", how)
    if "variant" not in roles and not {"chromosome", "position"} <= roles.keys():
        raise lacking("has no identifier, nor a chromosome and a position.", "variant")
    if not roles.keys() & {"z", "beta", "ratio", "trait"}:
        what = "has no z, nor an effect. A P or a χ² has no sign, and cannot stand for one."
        raise lacking(what, "beta", "If a column holds signed effects, name it")
    if not roles.keys() & {"z", "se", "p", "log10p", "trait", "chi_squared", "interval", "lower"}:
        raise lacking("has no z, nor a standard error or a P for its effects.", "se")
