"""How many rounds of cheap moves go with each decomposition.

The count depends on shapes and on the platform, never on a clock, so a seed fixes the draws.
"""


from .._models.model import Model


def auto_sweeps(model: Model) -> int:
    return 8
