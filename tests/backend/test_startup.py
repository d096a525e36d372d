"""A stack that adaptpp cannot run on gets one line."""

import numpy as np
import pytest

from adaptpp import InputError
from adaptpp.backend.startup import require_build
from helpers import command


def test_another_firedrake_is_refused_at_the_start(tmp_path):
    folder = tmp_path / "firedrake-2025.10.2.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: firedrake\nVersion: 2025.10.2\n")
    done = command("run", "lshape", cwd=tmp_path, PYTHONPATH=str(tmp_path))
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "this is Firedrake 2025.10.2" in done.stderr


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (((3, 25, 2), np.float64, True), "this is 3.25.2"),
        (((3, 27, 0), np.float64, True), "needs PETSc 3.26, and this is 3.27.0"),
        (((3, 26, 0), np.complex128, True), "built for complex128"),
        (((3, 26, 0), np.float64, False), "with MUMPS"),
    ],
)
def test_an_unsuitable_petsc_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        require_build(*build)


def test_variables_that_name_another_petsc_get_the_cure(tmp_path):
    done = command("list", PETSC_DIR=str(tmp_path))
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2 and "unset PETSC_DIR" in message
