"""Builds the compiled modules. Everything else is in pyproject.toml."""

import multiprocessing
import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "sparsejl._native"
SOURCE = Path("csrc")
STAGE = Path("build", "cython")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
JOBS = min(CORES, 8)


class BuildExt(build_ext):
    def build_extensions(self) -> None:
        self.parallel = self.parallel or JOBS
        # A fused multiply-add would round differently on each instruction set.
        if self.compiler.compiler_type == "msvc":
            flags = ["/std:c11", "/fp:precise"]
        else:
            flags = ["-O3", "-ffp-contract=off", "-fno-math-errno"]
            if "-g" not in os.environ.get("CFLAGS", "").split():
                flags.append("-g0")
        for extension in self.extensions:
            extension.extra_compile_args = flags
        super().build_extensions()


def files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in SOURCE.glob(pattern))


def extensions() -> list[Extension]:
    """One for each .pyx. Cython finds a .pxd by its module's name, so it works on a copy."""
    staged = STAGE.joinpath(*PACKAGE.split("."))
    shutil.copytree(SOURCE, staged, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.[ch]"))
    for folder in (staged.parent, *staged.glob("**/")):
        if not (folder / "__init__.py").exists():
            (folder / "__init__.py").touch()
    result = []
    for path in map(Path, files("**/*.pyx")):
        name = path.relative_to(SOURCE)
        sources = [(staged / name).as_posix()]
        if name.stem == "runtime":  # it holds the kernels of every instruction set
            sources += files("simd/*.c")
        module = ".".join([PACKAGE, *name.with_suffix("").parts])
        result.append(Extension(module, sources, [SOURCE.as_posix()], depends=files("**/*.h")))
    # The longest build starts first.
    return sorted(result, key=lambda extension: -len(extension.sources))


if __name__ == "__main__":
    # Cython's own helpers are built once, and not into every module.
    shared = Extension(f"{PACKAGE}.cython_utility", [(STAGE / "cython_utility.c").as_posix()])
    # Elsewhere a worker would start by importing the build tool's main module.
    can_fork = sys.platform == "linux"
    if can_fork:
        multiprocessing.set_start_method("fork", force=True)
    setup(
        cmdclass={"build_ext": BuildExt},
        ext_modules=cythonize(
            [*extensions(), shared],
            nthreads=JOBS if can_fork else 0,
            include_path=[STAGE.as_posix()],
            shared_utility_qualified_name=shared.name,
            compiler_directives={
                "language_level": 3,
                "binding": False,
                "boundscheck": False,
                "wraparound": False,
                "cdivision": True,
                "initializedcheck": False,
                "auto_pickle": False,
            },
        ),
    )
