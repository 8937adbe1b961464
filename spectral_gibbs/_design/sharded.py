"""Dense X split along its long side over a mesh. Only vectors and the Gram matrix travel."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from .._pytree import static
from .dense import Dense
from .design import Design
from .storage import Storage


class Sharded(Storage):
    """`whole` is padded with zeros so that its long side divides evenly among the devices."""

    whole: Dense
    mesh: Mesh = static()
    size: tuple[int, int] = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    def matvec(self, coefficients: Array) -> Array:
        wide = self.whole.wide
        return self._apply(Dense.matvec, coefficients, takes_long=wide, gives_long=not wide)

    def rmatvec(self, vector: Array) -> Array:
        wide = self.whole.wide
        return self._apply(Dense.rmatvec, vector, takes_long=not wide, gives_long=wide)

    def gram(self, weights: Array) -> Array:
        return self._apply(Dense.gram, weights, takes_long=True, gives_long=False)

    def squared_norms(self, weights: Array) -> Array:
        wide = self.whole.wide
        return self._apply(Dense.squared_norms, weights, takes_long=not wide, gives_long=wide)

    def _apply(
        self,
        operation: Callable[[Dense, Array], Array],
        operand: Array,
        *,
        takes_long: bool,
        gives_long: bool,
    ) -> Array:
        """Run on each device's part; join results along the long side, and sum the others."""
        axes, length = self.mesh.axis_names, max(self.shape)
        if takes_long:
            operand = jnp.pad(operand, (0, -length % self.mesh.size))

        def on_part(part: Dense, operand: Array) -> Array:
            if takes_long:
                operand = operand.reshape(self.mesh.size, -1)[lax.axis_index(axes)]
            result = operation(part, operand)
            if gives_long:
                return lax.all_gather(result, axes, tiled=True)[:length]
            return lax.psum(result, axes)

        specs = (_split(self.mesh, rows=self.whole.wide), P())
        run = jax.shard_map(on_part, mesh=self.mesh, in_specs=specs, out_specs=P(), check_vma=False)
        return run(self.whole, operand)


def _split(mesh: Mesh, *, rows: bool) -> P:
    return P(mesh.axis_names, None) if rows else P(None, mesh.axis_names)


def shard(X: Any, dtype: np.dtype, mesh: Mesh) -> Sharded:
    """Spread a host array over the mesh, or adopt a JAX array that is spread already."""
    mesh = Mesh(mesh.devices, mesh.axis_names)  # Automatic axes, so that callers need no context.
    n, p = X.shape
    wide = p > n
    sharding = NamedSharding(mesh, _split(mesh, rows=wide))
    extra = -max(n, p) % mesh.size
    if isinstance(X, jax.Array) and not extra:
        X = jax.device_put(X, NamedSharding(mesh, _split(mesh, rows=not wide)))
        columns = jax.jit(lambda X: X.T.astype(dtype), out_shardings=sharding)(X)
    else:
        transposed = np.asarray(X).T
        shape = (p + extra, n) if wide else (p, n + extra)

        def part(index: Any) -> np.ndarray:
            found = transposed[index]
            padded = np.zeros(sharding.shard_shape(shape), dtype)
            padded[: found.shape[0], : found.shape[1]] = found
            return padded

        columns = jax.make_array_from_callback(shape, sharding, part)
    return Sharded(Dense(columns, wide), mesh, (n, p))


def is_sharded(design: Design) -> bool:
    return isinstance(design.storage, Sharded)
