import os
from importlib.metadata import version

# Compiling takes far longer here than running, so ask XLA for quick code rather than fast code.
# The demo runs with the usual settings.
QUICK_COMPILATION = "--xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):
    QUICK_COMPILATION += " --xla_cpu_use_fusion_emitters=false"

_usual = os.environ.get("XLA_FLAGS", "")
os.environ["XLA_FLAGS"] = f"{_usual} {QUICK_COMPILATION}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
jax.jit(abs)(1.0)  # XLA reads its flags now.
os.environ["XLA_FLAGS"] = _usual
