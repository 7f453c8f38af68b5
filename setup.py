"""Builds the compiled modules. Everything else is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


def files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path("csrc").glob(pattern))


class BuildExt(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                # A fused multiply-add would round differently on each instruction set.
                extension.extra_compile_args += ["-O3", "-ffp-contract=off", "-fno-math-errno"]
        super().build_extensions()


extensions = [
    Extension(
        "sparsejl._kernels",
        ["csrc/_kernels.pyx", *files("simd/*.c")],
        include_dirs=["csrc"],
        depends=files("**/*.h"),
    ),
    Extension(
        "sparsejl._svmlight", ["csrc/_svmlight.pyx"], include_dirs=["csrc"], depends=["csrc/bits.h"]
    ),
]

setup(
    cmdclass={"build_ext": BuildExt},
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
)
