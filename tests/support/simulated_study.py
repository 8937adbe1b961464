"""A small simulated study with four causal variants, its panel, and a fit that tests share."""

from functools import cache

import numpy as np

from spectral_gibbs import gwas
from spectral_gibbs._cli.simulation import Population

RNG = np.random.default_rng(0)
POPULATION = Population.of(RNG, chromosomes=2, length=300)
VARIANTS = POPULATION.variants
PANEL, PEOPLE = POPULATION.people(RNG, 400), POPULATION.people(RNG, 6000)
CAUSES, EFFECTS = [40, 200, 333, 500], np.array([1.0, -0.7, 0.8, 0.5])
EFFECTS *= 0.3 / np.std(PEOPLE[:, CAUSES] @ EFFECTS)
GENETIC = PEOPLE[:, CAUSES] @ EFFECTS
TRAIT = GENETIC + 0.91**0.5 * RNG.normal(size=6000)
TABLE = POPULATION.study(PEOPLE, TRAIT)
STUDY = VARIANTS.assign(
    z=TABLE.beta / TABLE.standard_error, n=6000, frequency=TABLE.effect_allele_frequency
)
QUIET = {"progress": False}
SHORT = {"num_warmup": 50, "num_samples": 150} | QUIET


@cache
def shared_linkage():
    return gwas.Linkage.from_genotypes(PANEL, variants=VARIANTS, **QUIET)


@cache
def shared_fit():
    return gwas.fit(STUDY, shared_linkage(), **SHORT)
