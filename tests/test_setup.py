"""Which way `make setup` takes, and what it says where it cannot build."""

import os
import shutil
import subprocess

from helpers import ROOT


def build_with(tmp_path, **commands):
    """Run the build script on a system that has only a few commands, and these scripts."""
    for name in ("bash", "dirname", "env", "getconf", "sed"):
        (tmp_path / name).symlink_to(shutil.which(name))
    for name, script in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    line = [ROOT / "scripts/stack_from_source.sh", tmp_path / "stack"]
    done = subprocess.run(line, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1 and not (tmp_path / "stack").exists()
    (advice,) = done.stderr.splitlines()
    return advice


def test_macos_is_sent_to_firedrakes_instructions(tmp_path):
    assert "On macOS, install Firedrake 2026.10" in build_with(tmp_path, uname="echo Darwin")


def test_an_old_python_gets_all_the_packages_of_a_new_one(tmp_path):
    advice = build_with(tmp_path, python3="exit 1", **{"dpkg-query": "exit 0"})
    assert "python3.11 python3.11-venv python3.11-dev && make setup PYTHON=python3.11" in advice


def set_up_with(tmp_path, program, **variables):
    """Run the set-up with a Python that has no Firedrake, and a conda that only tells its task."""
    (tmp_path / program).write_text('#!/bin/sh\necho "$0 $*"\nexit 1\n')
    (tmp_path / program).chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.defpath}", "PYTHON": "false", **variables}
    environment |= {"HOME": str(tmp_path)}
    done = subprocess.run([ROOT / "scripts/setup.sh"], env=environment, capture_output=True)
    assert done.returncode == 1
    return done.stderr.decode()


def test_a_conda_on_the_path_is_asked_for_petsc_from_conda_forge_alone(tmp_path):
    said = set_up_with(tmp_path, "micromamba")
    assert f"{tmp_path}/micromamba install" in said
    assert "--override-channels --channel conda-forge" in said
    assert "petsc=3.26.0=real_*" in said
    assert "Run make again to resume" in said


def test_an_unknown_source_of_petsc_is_refused(tmp_path):
    assert "Give conda or source" in set_up_with(tmp_path, "mamba", PETSC_FROM="spack")
