"""A Griffe extension, for the generated reference.

Kernels and priors get their signatures when they are imported, so the source alone would mislead.
"""

import inspect
import re
from typing import Any

import griffe


class RealSignatures(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """In "a, b: text", Griffe would take b for the type of a."""
        if obj.docstring:
            names = re.compile(r"^ +\w+(, \w+)+:", re.MULTILINE)
            text = names.sub(lambda x: x[0].replace(", ", ",\N{NBSP}"), obj.docstring.value)
            obj.docstring.value = text

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for module in (pkg, *(pkg[name] for name in ("kernels", "random", "gwas", "sklearn"))):
            for name in map(str, module.exports):
                shown = module[name].final_target if module[name].is_alias else module[name]
                if shown.is_function:
                    shown.parameters, shown.returns = parameters(shown.path), None
                elif shown.is_class and is_built_by_users(griffe.dynamic_import(shown.path)):
                    init = griffe.Function("__init__", parameters=parameters(shown.path))
                    shown.set_member("__init__", init)
                elif shown.is_class:
                    shown.members.pop("__init__", None)


def is_built_by_users(cls: type) -> bool:
    bases = {base.__name__ for base in cls.__mro__[1:]}
    return not bases.isdisjoint({"LocalPrior", "GlobalPrior", "BaseEstimator"})


def parameters(path: str) -> griffe.Parameters:
    found = inspect.signature(griffe.dynamic_import(path)).parameters.values()
    return griffe.Parameters(
        *(
            griffe.Parameter(
                each.name,
                kind=griffe.ParameterKind[each.kind.name.lower()],
                default=None if each.default is each.empty else repr(each.default),
            )
            for each in found
        )
    )
