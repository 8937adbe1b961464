"""What programs and consortia call the columns of their summary statistics. This file is data.

A *role* is what a column holds. Headers are written here as *keys*: in lower case, with only their
letters and digits. Each is a regular expression, and among a role's headers the best comes first.
"""

from typing import NamedTuple

# The headers that mean the same wherever they stand, for the roles that a user can name.
USUAL_HEADERS = {
    "variant": "rsid rsids snp id snpid markername markerid marker rsnumber variantid variant rs",
    "chromosome": "chromosome chrom chr chrname",
    "position": "basepairlocation bp pos position basepair chrposition genpos posb3[78]",
    "effect_allele": "effectallele ea testedallele codedallele incallele a1",
    "other_allele": "otherallele noneffectallele nea oa noncodedallele decallele omitted ax a2 a0",
    "z": "z zscore zstat",
    "beta": "beta b effect effectsize logor logodds",
    "ratio": "oddsratio or hazardratio hr",
    "se": "standarderror se stderr sebeta logorse",
    "p": "pvalue p pval pboltlmm pboltlmminf",
    "log10p": "neglog10pvalue log10p neglog10p mlog10p mlogp",
    "n": "neff neffective neffdiv2 neffhalf n obsct nmiss samplesize totalsamplesize ntotal totaln "
    "numsamples weight",
    "cases": "ncases ncase ncas nca numcases casect caseallelect nevents?",
    "controls": "ncontrols ncontrol nctrl ncon nco numcontrols ctrlct ctrlallelect ncensor(ed)?",
    "frequency": "effectallelefrequency eaf a1freq af1 freq1 afallele2 freq frq effectallelefreq",
    "test": "test",
}
ROLES = tuple(USUAL_HEADERS)

# Further evidence, which fills in for a row that lacks the above.
SPARE_HEADERS = {"chi_squared": "chisq", "lower": "cilower l95", "upper": "ciupper u95"}

# These name an allele without saying whether it is the effect's.
UNCLEAR_ALLELES = ("allele0", "allele1", "allele2", "ref", "alt", "alt1")

# What a count must be multiplied by. PGC halves its effective n, and PLINK 2 may count alleles.
MULTIPLIERS = {"neffdiv2": 2.0, "neffhalf": 2.0, "caseallelect": 0.5, "ctrlallelect": 0.5}

# Any of these shows a study of cases and controls, though its effects may be given as log odds.
SIGNS_OF_CASES = (
    r"firth logor logodds logorse isspa(converge)? pvaluena expectedcaseminorac afcases?\w* "
    "afaltcases a1freqcases a1casefreq caseaf"
)


class Format(NamedTuple):
    """One source's layout, where it goes beyond the usual headers.

    Attributes:
        signature: The headers that a file must all have to be of this format.
        headers: For some roles, those to take in place of the usual ones. "" means none.
        analyses: If a file holds several, what each puts for the "{}" of `headers`, best first.
        statistic: "score" if its z is r√n for a correlation r, and "t" if it is of least squares.
        chromosomes: Its own numbers for chromosomes, where they are not PLINK's.
        lists_increasing_allele: Whether its effects may all be positive by design.
        doubt_of_n: Why its sample size should not be trusted, if it should not.
    """

    name: str
    signature: str
    headers: dict[str, str]
    analyses: tuple[str, ...] = ()
    statistic: str = "t"
    chromosomes: tuple[tuple[str, str], ...] = ()
    lists_increasing_allele: bool = False
    doubt_of_n: str = ""


_ALT = {"effect_allele": "alt", "other_allele": "ref"}
_ONE_OF_0_AND_1 = {"effect_allele": "allele1", "other_allele": "allele0"}
_ONE_OF_1_AND_2 = {"effect_allele": "allele1", "other_allele": "allele2"}

# The first whose signature fits is the file's. The last fits any.
FORMATS = (
    Format("GWAS-VCF", "chrom pos id ref alt format", _ALT | {"fields": "format"}),
    Format(
        "the Neale lab",
        "variant ncompletesamples",
        {
            "place_and_alleles": "variant",
            "z": "tstat",
            "n": "ncompletesamples",
            "minor_allele": "minorallele",
            "minor_frequency": "minoraf",
            "allele_count": "ac",
        },
    ),
    Format(
        "FinnGen", "ref alt sebeta afalt|mlogp", _ALT | {"frequency": "afalt"}, statistic="score"
    ),
    Format(
        "Pan-UKB",
        "chr pos ref alt beta(meta(hq)?|afr|amr|csa|eas|eur|mid)",
        _ALT
        | {
            "beta": "beta{}",
            "se": "se{}",
            "p": "",  # Its pval_EUR has been both a P and a natural logarithm.
            "log10p": "neglog10pval{}",
            "frequency": "af{} afcontrols{}",
        },
        analyses=("eur", "metahq", "meta", "afr", "amr", "csa", "eas", "mid"),
        statistic="score",
    ),
    Format(
        "GLGC",
        "ref alt pooledaltaf",
        _ALT
        | {
            "beta": "effectsize metaleffect",
            "se": "se effectsizesd metalstderr",
            "p": "pvalue metalpvalue",
            "log10p": "pvalueneglog10",
            "frequency": "pooledaltaf",
        },
    ),
    Format(
        "GLGC of 2013",
        "a1 a2 freqa11000geur",
        {"place": "snphg19", "frequency": "freqa11000geur"},
        lists_increasing_allele=True,
    ),
    Format(
        "MVP",
        "ref alt ea numsamples",
        {"effect_allele": "ea", "frequency": "af", "interval": "ci"},
        statistic="score",
    ),
    Format("GIANT", r"testedallele freqtestedallele\w*", {"frequency": r"freqtestedallele\w*"}),
    Format("GIANT", "a1 freq1hapmap", {"frequency": "freq1hapmap"}),
    Format(
        "GIANT",
        "allele1 allele2 freqallele1hapmapceu",
        _ONE_OF_1_AND_2 | {"frequency": "freqallele1hapmapceu"},
        lists_increasing_allele=True,
    ),
    Format(
        "PGC's daner",
        r"a1 frqa\d+ frqu\d+",
        {"frequency": r"frqu\d+", "cases_in_name": r"frqa\d+", "controls_in_name": r"frqu\d+"},
    ),
    Format("PGC", "a1|ea fcas fcon", {"frequency": "fcon"}),
    Format(
        "MTAG",
        "mtagz",
        {
            "z": "mtagz",
            "beta": "mtagbeta",
            "se": "mtagse",
            "p": "mtagpval",
            "frequency": "frq metafreq",
        },
        doubt_of_n="is that of the one trait, and MTAG's z holds the evidence of more. Its log "
        "gives the equivalent sample size",
    ),
    Format(
        "GEMMA",
        "rs ps allele1 allele0",
        _ONE_OF_0_AND_1 | {"position": "ps", "p": "pwald", "n": "nobs n", "frequency": "af"},
    ),
    Format(
        "SAIGE",
        "allele1 allele2 a[cf]allele2",
        {"effect_allele": "allele2", "other_allele": "allele1"},
        statistic="score",
    ),
    Format("METAL", "markername allele1 allele2 zscore weight", _ONE_OF_1_AND_2),
    Format("METAL", "markername allele1 allele2 effect stderr", _ONE_OF_1_AND_2),
    Format("REGENIE or BOLT-LMM", "allele0 allele1", _ONE_OF_0_AND_1, statistic="score"),
    Format("fastGWA", "a1 a2 af1", {}, statistic="score"),
    Format("PLINK's meta-analysis", "n pr q i", {"n": ""}),  # Its N counts studies.
    Format("PLINK 2", "a1 obsct", {"z": "[tz]stat [tz]orfstat z zscore"}),
    Format("PLINK 1.9", "a1 test nmiss stat", {"z": "stat"}),
    Format("GWAS-SSF", "chromosome basepairlocation", {}, chromosomes=(("25", "MT"),)),
    Format("the increasing allele's", "incallele", {}, lists_increasing_allele=True),
    Format("the usual", "", {}),
)

# The fields of a GWAS-VCF's column for a trait, by role.
VCF_FIELDS = {"z": "EZ", "beta": "ES", "se": "SE", "log10p": "LP", "frequency": "AF", "n": "SS NS"}
VCF_FIELDS |= {"effective_n": "NE", "cases": "NC", "second_variant": "ID"}
