"""Running Gmsh in a process of its own, with a time limit."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

from ...case.exceptions import InputError
from .request import Answer, Request

GET_GMSH = (
    "Install it with `python -m pip install gmsh`, and on Debian or Ubuntu its libraries with "
    "`sudo apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`. Or mesh the "
    "model elsewhere (`gmsh -3 -order 4`), and give the .msh file."
)
LOOK_AT_FIGURES = "Look for shapes that barely touch, or barely miss each other."


class GmshError(InputError):
    """Gmsh failed to mesh a model that it had read. Other options may succeed."""


def ask(request: Request, folder: Path, deadline: float) -> Answer:
    """The worker leaves its files in `folder`. The `deadline` is on the monotonic clock."""
    (folder / "request.json").write_text(json.dumps(asdict(request)))
    paths = [str(Path(__file__).parents[3]), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    search_path = os.pathsep.join(str(Path(path).resolve()) for path in paths if path)
    try:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.worker", str(folder)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path},
            timeout=max(deadline - time.monotonic(), 0),
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"Gmsh did not finish within {request.time_limit:g} s. Give a greater size, or more "
            "time: mesh = { ..., size = ..., time_limit = ... }."
        ) from None
    if not (folder / "answer.json").exists():
        raise _without_answer(done, request)
    answer = json.loads((folder / "answer.json").read_text())
    if "missing" in answer:
        raise InputError(f"meshing it needs Gmsh ({answer['missing'][:120]}). {GET_GMSH}")
    if "failure" in answer:
        reason = " ".join(answer["failure"].split())[:300].rstrip(".")
        kind = GmshError if answer["is_read"] else InputError
        cure = LOOK_AT_FIGURES if request.figures else "Open the file in Gmsh to see the place."
        raise kind(f"Gmsh failed: {reason}. {cure}")
    if "error" in answer:
        raise InputError(answer["error"])
    return Answer(**answer)


def _without_answer(done: subprocess.CompletedProcess[bytes], request: Request) -> InputError:
    how = "stopped without a mesh"
    if done.returncode < 0:
        how = f"crashed ({signal.strsignal(-done.returncode)})"
    last_words = done.stderr.decode(errors="replace").strip()[-200:]
    cause = f": {last_words.splitlines()[-1]}" if last_words else ""
    cure = (
        LOOK_AT_FIGURES if request.figures else "Remove any Exit, and try the file in Gmsh itself."
    )
    return InputError(f"Gmsh {how}{cause}. {cure}")
