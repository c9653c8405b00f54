"""The compiled extensions. TWOSTAGE_BOUNDSCHECK=1 builds them with every index checked."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("TWOSTAGE_BOUNDSCHECK") == "1"
folder = "build/checked" if checked else "build/fast"
# Without fused multiply-adds, every CPU rounds alike.
flags = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]

setup(
    ext_modules=cythonize(
        [
            Extension(
                ".".join(source.with_suffix("").parts),
                [source.as_posix()],
                include_dirs=["twostage/kernels"],
                extra_compile_args=flags,
            )
            for source in sorted(Path("twostage").rglob("*.pyx"))
        ]
        + [
            Extension(
                "twostage.kernels._memoryviews", [f"{folder}/twostage/kernels/_memoryviews.c"]
            )
        ],
        # One copy of Cython's memoryview code serves all the modules.
        shared_utility_qualified_name="twostage.kernels._memoryviews",
        build_dir=folder,
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": folder}},
)
