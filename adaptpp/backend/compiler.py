"""Two repairs to the flags with which PyOP2 calls GCC.

With AVX-512, GCC 12.2 stores vectors to the stack by instructions that need an alignment which
the stack lacks. The kernels of curved tetrahedra then end in a segmentation fault.

GCC 15.3 vectorises some loops wrongly, even at -O2. Interpolating an RT field of degree 3 then
gives numbers like 1e200, with no error.
"""

import platform
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from pyop2.compilation import LinuxGnuCompiler

UNALIGNED_MOVES = "-Wa,-muse-unaligned-vector-move"  # needs binutils 2.38
WITHOUT_AVX512 = "-mno-avx512f"
REPAIRS = (UNALIGNED_MOVES, WITHOUT_AVX512)
WITHOUT_VECTORS = "-fno-tree-vectorize"
FIRST_WITH_WRONG_VECTORS = 15  # of GCC's major versions. No later one has been tried.


def guard_compiler() -> None:
    """Add the flags that it needs to every call of GCC, in the whole process."""
    usual_flags = LinuxGnuCompiler.bugfix_cflags.fget

    def flags(compiler: LinuxGnuCompiler) -> tuple[str, ...]:
        found = usual_flags(compiler)
        if platform.machine() == "x86_64":
            found += (safe_flag(compiler.cc),)
        if compiler._version.major >= FIRST_WITH_WRONG_VECTORS:
            found += (WITHOUT_VECTORS,)
        return found

    LinuxGnuCompiler.bugfix_cflags = property(flags)


@cache
def safe_flag(command: str) -> str:
    """Unaligned moves cost nothing, so they are taken if this compiler's assembler has them."""
    with TemporaryDirectory(prefix="adaptpp-") as folder:
        source = Path(folder, "empty.c")
        source.write_text("int unused;\n")
        arguments = [command, UNALIGNED_MOVES, "-c", source.name]
        trial = subprocess.run(arguments, cwd=folder, capture_output=True, check=False)
    return UNALIGNED_MOVES if trial.returncode == 0 else WITHOUT_AVX512
