"""What a move is given: the posterior, and beside it what only makes sampling faster."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._linalg.gaussian import Moments
from .._platform.pytree import static
from .density import JointDensity
from .names import RIDGE_SCALE
from .priors.local_law import HeldLaw
from .priors.slab import Slab
from .products import FixedProducts
from .tuning.tuning import Tuning


class Target(JointDensity):
    """A model's density, or that of the smaller regression which a focus or one term makes of it.

    Attributes:
        tuning: What the moves' proposals and choices go by. None of it changes the posterior.
        products: Products of X that are kept, if the weights never change.
        outside: Within a focus, a further part of f. For each term, by the name of its global
            scale, it is Xβ of the columns outside, over σ and that scale.
        other_term: For one term of a sum, the other's coefficients over their prior scales. They
            are N(0, σ²), and so inform σ.
        held: The names in a position that the moves are to leave alone.
        model: The `Model` that it came from, for the moves that hand one to a user's code.
    """

    tuning: Tuning
    products: FixedProducts
    outside: dict[str, Array]
    other_term: Array | None
    model: Any
    held: frozenset[str] = static(default=frozenset())

    @property
    def uses_likelihood(self) -> bool:
        """Whether the default scan works on the real likelihood, and not given ω."""
        return self.tuning.prefers_likelihood(self.likelihood)

    def holding(self, names: frozenset[str]) -> Self:
        """The target for moves that must leave alone some scales, σ, or the family's parameters."""
        law = HeldLaw(self.local_law.prior) if "local_scale" in names else self.local_law
        priors = {"tau": self.tau_prior} | self.other_scales
        priors = {name: x._with(is_held=name in names) for name, x in priors.items()}
        return self._with(
            held=names, local_law=law, tau_prior=priors.pop("tau"), other_scales=priors
        )

    def given_intercept(self, value: Array) -> Self:
        """The same regression with its intercept known, and so in the offset."""
        noise_terms, scale = self.noise_terms, self.unshrunk_scales[0]
        if noise_terms is not None:  # Under a proper prior, the intercept informs σ.
            noise_terms = (
                noise_terms[0] + (scale < jnp.inf) / 2,
                noise_terms[1] + (value / scale) ** 2 / 2,
            )
        moments = self.products.moments
        moments = moments and moments._replace(products=moments.products[1:])
        return self._with(
            noise_terms=noise_terms,
            offset=self.offset + value,
            unshrunk=self.unshrunk[:, 1:],
            unshrunk_scales=self.unshrunk_scales[1:],
            has_intercept=False,
            factors=tuple(
                x._with(nested_unshrunk=tuple(k - 1 for k in x.nested_unshrunk if k))
                for x in self.factors
            ),
            products=self.products._replace(moments=moments),
            tuning=self.tuning._with(laplace=None, shared=None),
        )

    def of_terms(self) -> tuple[Self, Self]:
        """Under a sum, the targets with only the sparse term's prior and with only the ridge's."""
        scales = dict(self.other_scales)
        of_ridge = scales.pop(RIDGE_SCALE)
        sparse = self._with(ridge_law=None, other_scales=scales, outside=self._outside_of("tau"))
        ridge = sparse._with(outside=self._outside_of(RIDGE_SCALE))
        return sparse, ridge._with(local_law=self.ridge_law, slab=Slab(), tau_prior=of_ridge)

    def _outside_of(self, scale: str) -> dict[str, Array]:
        return {"tau": self.outside[scale]} if self.outside else {}

    def take(self, members: Array) -> Self:
        """The same regression on some of the columns. The caller must allow for the rest."""
        design, law = self.design.take(members), self.local_law.take(members, self.design.shape[1])
        groups, tuning = self.groups and self.groups.take(members), self.tuning.take(members)
        part = self._with(design=design, local_law=law, groups=groups, tuning=tuning)
        return part._with(products=self.products.take(members, part))

    def moments(self, weights: Array) -> Moments:
        """The columns' moments under the family's working weights, which may have been kept."""
        return self.products.moments or self.new_moments(weights)

    def gram(self, weights: Array) -> Array:
        """XᵀWX under the family's working weights, which may have been kept."""
        return self.design.inner_gram(weights) if self.products.gram is None else self.products.gram
