"""Groups of columns, each with a scale κ that stretches its coefficients' prior."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._linalg.design import Design, pick
from .._platform.pytree import Pytree
from .priors.global_scale import GlobalPrior, HalfCauchy


class Groups(Pytree):
    """Group g's shrunk columns are `order[starts[g] : starts[g + 1]]`. It may have none."""

    codes: Array  # Of each shrunk column.
    order: Array
    starts: Array
    prior: GlobalPrior  # Of each κ.

    @classmethod
    def of(
        cls, codes: np.ndarray, unshrunk: tuple[int, ...], prior: GlobalPrior | None = None
    ) -> Self:
        """Build the groups from a code for each of X's columns. Those of the unshrunk may be −1.

        With no `prior`, each κ is half-Cauchy with scale 1.
        """
        count, codes = codes.max() + 1, np.delete(codes, list(unshrunk)).astype(np.int32)
        starts = np.append(0, np.cumsum(np.bincount(codes, minlength=count)))
        order = np.argsort(codes, kind="stable")
        arrays = jax.device_put({"codes": codes, "order": order, "starts": starts})
        return cls(**arrays, prior=prior or HalfCauchy(1.0))

    @property
    def number(self) -> int:
        return self.starts.shape[-1] - 1

    def take(self, members: Array) -> Self:
        """The groups of some of the columns.

        Only their `codes` are valid until `sorted` is called.
        """
        return self._with(codes=pick(self.codes, members))

    def sorted(self) -> Self:
        """The groups with `order` and `starts` worked out afresh from the `codes`."""
        sizes = jnp.bincount(self.codes, length=self.number)
        return self._with(order=jnp.argsort(self.codes), starts=jnp.append(0, jnp.cumsum(sizes)))

    def sums(self, values: Array) -> Array:
        return jax.ops.segment_sum(values, self.codes, self.number, mode="promise_in_bounds")

    def product(self, X: Design, coefficients: Array, g: Array) -> Array:
        """X times the coefficients of one group, in batches that hold most groups whole."""
        (n, p), start, stop = X.shape, self.starts[g], self.starts[g + 1]
        size = min(3 * p // (2 * self.number) + 1, p)

        def add(i: Array, total: Array) -> Array:
            places = start + i * size + jnp.arange(size)
            members = pick(self.order, jnp.minimum(places, stop - 1))
            own = jnp.where(places < stop, pick(coefficients, members), 0.0)
            return total + X.take(members).matvec(own)

        return lax.fori_loop(0, (stop - start + size - 1) // size, add, jnp.zeros(n))
