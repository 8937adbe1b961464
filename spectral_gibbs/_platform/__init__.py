"""x"""

from typing import Any

import jax


def default_device() -> Any:
    """The one that `jax.default_device` names, or else JAX's first."""
    chosen = jax.default_device.value
    return chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]


def on_accelerator() -> bool:
    """Whether few wide steps beat many narrow ones, as on a GPU."""
    return default_device().platform != "cpu"
