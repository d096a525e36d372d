"""A repair to the flags with which PyOP2 calls GCC.

With AVX-512, GCC 12.2 stores vectors to the stack by instructions that need an alignment which
the stack lacks. The kernels of curved tetrahedra then end in a segmentation fault.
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


def guard_compiler() -> None:
    """Add one of the `REPAIRS` to every call of GCC on x86-64, in the whole process."""
    if platform.machine() != "x86_64":
        return
    usual_flags = LinuxGnuCompiler.bugfix_cflags.fget

    def flags(compiler: LinuxGnuCompiler) -> tuple[str, ...]:
        return (*usual_flags(compiler), safe_flag(compiler.cc))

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
