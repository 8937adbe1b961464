"""Compile the native loops. If that fails, the install goes on without them."""

import copy
import runpy
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

FOLDER = Path("spectral_gibbs/_platform/native")
recipe = runpy.run_path(str(FOLDER / "recipe.py"))


class BuildLibraries(build_ext):
    """These are plain shared libraries, which `ctypes` loads under any version of Python."""

    def get_ext_filename(self, fullname):
        return str(Path(*fullname.split("."))) + ".so"

    def get_export_symbols(self, ext):
        return []

    def finalize_options(self):
        super().finalize_options()
        self.force = True
        self.parallel = len(self.extensions)  # All at once, or on two cores one would wait.

    def build_extension(self, ext):
        level, builder = int(ext.name[-1]), copy.copy(self)
        builder.build_temp = f"{self.build_temp}/{level}"  # The levels share one source file.
        ext.extra_compile_args = recipe["arguments"](level)
        ext.extra_link_args = recipe["LINK_FLAGS"]
        build_ext.build_extension(builder, ext)


class WheelForAnyPython(bdist_wheel):
    """The libraries do not link to Python, so one wheel serves all, free-threaded too."""

    def get_tag(self):
        return "py3", "none", super().get_tag()[2]


source = (FOLDER / "src/library.cc").as_posix()
setup(
    cmdclass={"build_ext": BuildLibraries, "bdist_wheel": WheelForAnyPython},
    ext_modules=[
        Extension(
            f"spectral_gibbs._platform.native.level{level}", [source], language="c++", optional=True
        )
        for level in recipe["LEVELS"]
    ],
)
