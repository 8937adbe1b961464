"""Which column of a file of summary statistics holds what."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .._checks import check_names, suggestion

# For each role, the headers that mean it, with the best first. They are compared as `_key`s.
_HEADERS = {
    "variant": "rsid rsids snp id snpid markername markerid marker rsnumber variantid variant",
    "chromosome": "chromosome chrom chr chrname",
    "position": "basepairlocation bp pos position basepair chrposition genpos",
    "effect_allele": "effectallele ea testedallele codedallele incallele a1",
    "other_allele": "otherallele noneffectallele nea oa noncodedallele decallele omitted ax a2 a0",
    "z": "z zscore zstat",
    "beta": "beta b effect effectsize logor logodds",
    "ratio": "oddsratio or hazardratio hr",
    "se": "standarderror se stderr sebeta logorse",
    "p": "pvalue p pval pboltlmm pboltlmminf",
    "log10p": "neglog10pvalue log10p neglog10p mlog10p",
    "n": "neff neffective n obsct nmiss samplesize totalsamplesize ntotal totaln weight",
    "cases": "ncases ncase ncas nca numcases casect",
    "controls": "ncontrols ncontrol nctrl ncon nco numcontrols ctrlct",
    "frequency": "effectallelefrequency eaf a1freq af1 freq1 afallele2 freq frq",
    "test": "test",
}
ROLES = tuple(_HEADERS)
_ALLELES = ("allele0", "allele1", "allele2", "ref", "alt", "alt1")
_KNOWN = {*" ".join(_HEADERS.values()).split(), *_ALLELES}


class Columns(NamedTuple):
    """Places in the header.

    Attributes:
        pair: PLINK 2's REF and ALT, of which the one that is not the effect's is the other.
        spare: A second identifier, for rows that lack the first.
    """

    roles: dict[str, int]
    pair: tuple[int, ...] = ()
    spare: tuple[int, ...] = ()

    @property
    def places(self) -> list[int]:
        return sorted({*self.roles.values(), *self.pair, *self.spare})


def _key(name: str) -> str:
    return re.sub(r"\x1b\[\d*m|[\W_]", "", name).lower()


def count_known(names: list[str], given: Mapping[str, str]) -> int:
    return len(set(map(_key, names)) & {*_KNOWN, *map(_key, given.values())})


def check_roles(given: Mapping[str, str]) -> None:
    if not isinstance(given, Mapping) or not all(isinstance(x, str) for x in given.values()):
        raise TypeError('`columns` must map roles to headers, as in {"effect_allele": "ALT"}.')
    check_names("`columns`", given, ROLES)


def recognize(names: list[str], given: Mapping[str, str]) -> Columns:
    keys, listed = list(map(_key, names)), f"The header is: {', '.join(filter(None, names))}."
    for role, name in given.items():
        if _key(name) not in keys:
            raise ValueError(
                f"`columns[{role!r}]` is {name!r}, which the file lacks.{suggestion(name, names)} "
                f"{listed}"
            )
    chosen = {role: _key(name) for role, name in given.items()}
    free = [key for key in keys if key not in chosen.values()]
    found = {role: [x for x in own.split() if x in free] for role, own in _HEADERS.items()}
    roles = {role: own[0] for role, own in found.items() if own} | _alleles(set(keys), free, chosen)
    if "effect_allele" in chosen and "frequency" not in chosen:  # It may be the other allele's.
        roles = {
            k: x for k, x in roles.items() if k != "frequency" or x.startswith(("eaf", "effect"))
        }
    for role in (
        () if chosen.keys().isdisjoint(("beta", "ratio", "se", "p")) else ("z", "beta", "ratio")
    ):
        if role == "z" or not chosen.keys().isdisjoint(("beta", "ratio")):
            roles.pop(role, None)
    if "n" in chosen or roles.get("n", "").startswith("neff"):
        roles = {role: key for role, key in roles.items() if role not in ("cases", "controls")}
    roles |= chosen
    _check_enough(roles, set(keys), listed)
    for key in (key for key in roles.values() if keys.count(key) > 1):
        raise ValueError(
            f"The file has two columns named {names[keys.index(key)]!r}. Rename one. {listed}"
        )
    pair = [keys.index(x) for x in ("ref", "alt1" if "alt1" in keys else "alt") if x in keys]
    return Columns(
        {role: keys.index(key) for role, key in roles.items()},
        tuple(pair) if len(pair) == 2 and "other_allele" not in roles else (),
        tuple(keys.index(x) for x in found["variant"] if x != roles["variant"])[:1],
    )


def _alleles(keys: set[str], free: list[str], chosen: dict[str, str]) -> dict[str, str]:
    """Allele1 is the effect allele for REGENIE, BOLT-LMM and METAL, and the other one for SAIGE."""
    numbered = [x for x in ("allele0", "allele1", "allele2") if x in keys]
    if len(numbered) == 2 and not chosen.keys().isdisjoint(("effect_allele", "other_allele")):
        left = [x for x in numbered if x in free]
        return (
            dict.fromkeys({"effect_allele", "other_allele"} - chosen.keys(), left[0])
            if len(left) == 1
            else {}
        )
    if chosen.get("effect_allele") == "a2" and "a1" in keys:
        return {"other_allele": "a1"}
    if keys & set(_HEADERS["effect_allele"].split()):
        return {}
    is_saige = bool(keys & {"acallele2", "afallele2"})
    is_metal = "markername" in keys and (
        {"zscore", "weight"} <= keys or {"effect", "stderr"} <= keys
    )
    if numbered == ["allele0", "allele1"]:
        return {"effect_allele": "allele1", "other_allele": "allele0"}
    if numbered == ["allele1", "allele2"] and is_saige != is_metal:
        return dict(
            zip(("effect_allele", "other_allele"), numbered[:: -1 if is_saige else 1], strict=True)
        )
    return {}


def _check_enough(roles: dict[str, str], keys: set[str], listed: str) -> None:
    def lacking(what: str, role: str) -> ValueError:
        return ValueError(f'{what} Name it, as in `columns={{"{role}": ...}}`. {listed}')

    if "effect_allele" not in roles:
        if keys & set(_ALLELES):
            raise lacking(
                "The file does not say which allele is the effect allele: programs differ on that "
                "for such headers, and a wrong guess would turn the score upside down.",
                "effect_allele",
            )
        raise lacking("The file has no column for the effect allele.", "effect_allele")
    if "variant" not in roles and not {"chromosome", "position"} <= roles.keys():
        raise lacking("The file has no identifier, nor a chromosome and a position.", "variant")
    has_sign, has_size = (
        not roles.keys().isdisjoint(x) for x in (("beta", "ratio"), ("se", "p", "log10p"))
    )
    if "z" not in roles and not (has_sign and has_size):
        raise lacking("The file has no z, nor an effect with its standard error or P.", "z")
