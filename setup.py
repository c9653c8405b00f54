"""The compiled extensions.

TWOSTAGE_BOUNDSCHECK=1 builds them with every index checked, and TWOSTAGE_BUILD_JOBS=N with N
processes.
"""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("TWOSTAGE_BOUNDSCHECK") == "1"
FOLDER = "build/checked" if CHECKED else "build/fast"
#: One copy of Cython's memoryview code serves all the modules.
SHARED = "twostage.kernels._memoryviews"
#: Each process takes a quarter of a gigabyte, and more than these gain little.
MOST_JOBS = 8

C_FUNCTION = re.compile(r"^static ([\w *]+?[ *])(__[pP]yx_\w+)\([^;{]*\{.*?^\}", re.M | re.DOTALL)
C_LOOP = re.compile(r"for \(__pyx_t|while \(1\)")
#: With O0 alone, GCC sets a register aside for the frame pointer in the kernels too.
UNOPTIMISED = """\
#if defined(__GNUC__) && !defined(__clang__)
#define CYTHON_SMALL_CODE __attribute__((optimize("O0", "omit-frame-pointer")))
#endif
"""


def spare_the_glue(code):
    """Mark the functions of generated C that only talk to Python as not worth optimising.

    They are most of the code, and would take half of the compiler's time. Every `cdef` function,
    every inline helper and every `def` with a loop is left as it is.
    """

    def marked(function):
        kind, name = function.groups()
        if name.startswith("__pyx_f") or "CYTHON_INLINE" in kind or C_LOOP.search(function[0]):
            return function[0]
        return function[0].replace("static", "static CYTHON_SMALL_CODE", 1)

    # Cython knows its own files by their first line.
    first, _, rest = code.partition("\n")
    if rest.startswith(UNOPTIMISED):
        return code
    return f"{first}\n{UNOPTIMISED}{C_FUNCTION.sub(marked, rest)}"


def jobs():
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("TWOSTAGE_BUILD_JOBS") or min(cpus or 1, MOST_JOBS))


def extension(name, source):
    level = "-Og" if name == SHARED else "-O1" if CHECKED else "-O3"
    # Without fused multiply-adds, every CPU rounds alike.
    flags = [] if sys.platform == "win32" else [level, "-g0", "-ffp-contract=off"]
    return Extension(name, [source], include_dirs=["twostage/kernels"], extra_compile_args=flags)


def extensions():
    sources = sorted(Path("twostage").rglob("*.pyx"))
    return cythonize(
        [extension(".".join(path.with_suffix("").parts), path.as_posix()) for path in sources]
        + [extension(SHARED, f"{FOLDER}/{SHARED.replace('.', '/')}.c")],
        shared_utility_qualified_name=SHARED,
        build_dir=FOLDER,
        nthreads=jobs() if jobs() > 1 else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
            "optimize.unpack_method_calls": False,
        },
    )


class ParallelBuild(build_ext):
    def build_extensions(self):
        self.parallel = self.parallel or jobs()
        # The largest go first, so that no process is left alone with one at the end.
        self.extensions.sort(key=lambda module: -os.path.getsize(module.sources[0]))
        # MSVC is looked for on first use, which several threads must not do at once.
        if not getattr(self.compiler, "initialized", True):
            self.compiler.initialize(self.plat_name)
        super().build_extensions()

    def build_extension(self, module):
        source = Path(module.sources[0])
        code = source.read_text(encoding="utf-8")
        if module.name != SHARED and (spared := spare_the_glue(code)) != code:
            source.write_text(spared, encoding="utf-8")
        super().build_extension(module)


# On macOS and Windows, each of Cython's processes imports this file.
if __name__ == "__main__":
    setup(
        ext_modules=extensions(),
        cmdclass={"build_ext": ParallelBuild},
        options={"build": {"build_base": FOLDER}},
    )
