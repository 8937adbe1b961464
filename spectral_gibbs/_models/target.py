"""What a move is given: the posterior, and beside it what only makes sampling faster."""

from typing import Self

from jax import Array

from .._linalg.gaussian import Moments
from .density import JointDensity
from .names import RIDGE_SCALE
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
        held: For one term of a sum, the other's coefficients over their prior scales. They are
            N(0, σ²), and so inform σ.
    """

    tuning: Tuning
    products: FixedProducts
    outside: dict[str, Array]
    held: Array | None

    @property
    def uses_likelihood(self) -> bool:
        """Whether the default scan works on the real likelihood, and not given ω."""
        return self.tuning.prefers_likelihood(self.family)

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
        design, law = self.design.take(members), self.local_law.take(members)
        groups, tuning = self.groups and self.groups.take(members), self.tuning.take(members)
        part = self._with(design=design, local_law=law, groups=groups, tuning=tuning)
        return part._with(products=self.products.take(members, part))

    def moments(self, weights: Array) -> Moments:
        """The columns' moments under the family's working weights, which may have been kept."""
        return self.products.moments or self.new_moments(weights)

    def gram(self, weights: Array) -> Array:
        """XᵀWX under the family's working weights, which may have been kept."""
        return self.design.inner_gram(weights) if self.products.gram is None else self.products.gram
