"""Open a saved result, of whichever kind."""

from .._platform.files import PathLike, as_path
from .driver import Run
from .reporting.posterior import Posterior
from .result import Fit
from .storing import bundles, files
from .treatment import TreatmentFit


def load(path: PathLike) -> Fit | TreatmentFit:
    """Read a file that `save` wrote, or a checkpoint as far as it has got.

    If the fit used a family or a prior of your own, define or import that class first.

    Args:
        path: The file, from this release or any earlier one.

    Returns:
        The `Fit` or the `TreatmentFit` that was saved. It can be resumed, if it has its data.

    Raises:
        ValueError: If the file is damaged, comes from a newer release, or needs an undefined class.

    Examples:
        >>> sg.fit(X, y, family="linear", progress=False).save("example.sgf")
        >>> sg.load("example.sgf").resume(50, progress=False).draws["tau"].shape
        (4, 1050)
    """
    path = as_path("path", path)
    if (bundle := bundles.read_bundle(path)) is None:
        return Fit(Run(Posterior(*files.read(path))))
    if bundle.kind != TreatmentFit._KIND:
        raise ValueError(f"{path} holds a fit of {bundle.kind}. Open it with `gwas.load`.")
    return TreatmentFit._from_bundle(bundle)
