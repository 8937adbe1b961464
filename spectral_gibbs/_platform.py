"""What differs between a CPU and an accelerator."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax
from jax.custom_batching import sequential_vmap

T = TypeVar("T")


def on_accelerator() -> bool:
    """Whether few wide steps beat many narrow ones, as on a GPU."""
    return jax.default_backend() != "cpu"


def per_platform(on_cpu: Callable[..., T], elsewhere: Callable[..., T], *args: Any) -> T:
    """Call whichever suits the platform compiled for. Under `vmap`, a CPU loops over the batch."""
    return lax.platform_dependent(*args, cpu=sequential_vmap(on_cpu), default=elsewhere)
