"""Open a saved fit to summary statistics."""

from typing import Any

from .._fit import Posterior, Run, check_keys, read_bundle
from .._platform.files import PathLike, as_path
from ._joint import JointFit
from ._result import Fit
from ._study import Study


def load(path: PathLike) -> Any:
    """Read a file that a `gwas.Fit` or a `gwas.JointFit` has saved. It needs no LD reference.

    One study's own LD is read only if groups, annotations or more draws are asked for. So scoring
    people takes little memory.

    Args:
        path: The file, from this release or any earlier one.

    Returns:
        The `gwas.Fit`, or the `gwas.JointFit`.

    Raises:
        ValueError: If the file is damaged, is of another kind, or comes from a newer release.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> study = pd.DataFrame({"z": rng.normal(size=40) + 9 * (np.arange(40) == 7), "n": 5000})
        >>> sg.gwas.fit(study, linkage, progress=False).save("score.sgf")
        >>> sg.gwas.load("score.sgf").predict(panel[:3]).shape
        (3, 4)
    """
    bundle = read_bundle(path := as_path("path", path), leaves_blocks=True)
    if bundle is not None and bundle.kind == JointFit._KIND:
        return JointFit._from_fields(bundle.fields, *bundle.runs[0])
    if bundle is None or bundle.kind != Fit._KIND:
        raise ValueError(
            f"`path`: {path} is a checkpoint, or a fit to individual data. Repeat the call that "
            "made the checkpoint, and `save` its result; or open the file with "
            "`spectral_gibbs.load`."
        )
    check_keys(fields := bundle.fields, ("study", "ending", "contributions"), "score")
    run = Run(Posterior(*bundle.runs[0]), None, *fields["ending"])
    fit = Fit(Study.from_fields(fields["study"]), run, ())
    if fields["contributions"] is not None:
        fit._contributions = fields["contributions"]
    return fit
