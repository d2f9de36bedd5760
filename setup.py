"""Builds the one extension module; everything else is declared in pyproject.toml."""

from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march flag: wider instruction sets are chosen at run time, so a wheel runs on any CPU.
core = Extension(
    "pydecoder._native.core",
    sources=["pydecoder/_native/core.pyx", *sorted(glob("csrc/**/*.c", recursive=True))],
    depends=sorted(glob("csrc/**/*.h", recursive=True)),
    include_dirs=["csrc"],
    extra_compile_args=["-std=c11", "-O2", "-g0", "-fno-math-errno", "-fvisibility=hidden"],
)

setup(ext_modules=cythonize([core], build_dir="build/cython", language_level=3))
