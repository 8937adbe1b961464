"""The one question that tuning decisions ask about the hardware."""

import jax


def on_accelerator() -> bool:
    """Whether few wide steps beat many narrow ones, as on a GPU."""
    return jax.default_backend() != "cpu"
