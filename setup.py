"""Builds the one extension module; everything else is declared in pyproject.toml."""

import os
import shutil
import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py


class BuildWithCSources(build_py):
    """Ships the C library inside the package, where pydecoder.get_include finds it."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            ignore = shutil.ignore_patterns("build", "*.o", "*.a")
            target = f"{self.build_lib}/pydecoder/csrc"
            shutil.copytree("csrc", target, ignore=ignore, dirs_exist_ok=True)


class BuildForEachCompiler(build_ext):
    def build_extension(self, extension: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = MSVC_FLAGS if is_msvc else GCC_FLAGS
        super().build_extension(extension)


# The last three overrule flags that Python itself may have been built with.
GCC_FLAGS = ["-std=c11", "-g0", "-fvisibility=hidden"]
GCC_FLAGS += ["-fno-fast-math", "-fno-math-errno", "-fno-wrapv"]
# Optimising takes most of a build's time, so it can be turned off with CFLAGS=-O0.
GCC_FLAGS += [] if "-O0" in os.environ.get("CFLAGS", "").split() else ["-O3"]
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise", "/utf-8"]
beside = sorted(c for name in ("offline", "resolve", "wire") for c in glob(f"csrc/{name}/*.c"))

# No -march flag: wider instruction sets are chosen at run time, so a wheel runs on any CPU.
core = Extension(
    "pydecoder._native.core",
    sources=[
        "pydecoder/_native/core.pyx",
        "pydecoder/_native/system.c",
        "csrc/pydecoder.c",
        *beside,
    ],
    depends=sorted(glob("csrc/**/*.[ch]", recursive=True)),
    include_dirs=["csrc", "pydecoder/_native"],
    define_macros=[("EMG_SHARE_INTERNALS", None), ("EMG_WIDE_STEP", None)],
    libraries=["ws2_32"] if sys.platform == "win32" else [],
)

setup(
    ext_modules=cythonize([core], build_dir="build/cython", language_level=3),
    cmdclass={"build_ext": BuildForEachCompiler, "build_py": BuildWithCSources},
)
