#!/usr/bin/env bash
# Make the conda environment $1 with the program $2, and build Firedrake on conda-forge's PETSc in it.
set -euo pipefail

stack=$1
conda=$2
source "$(dirname "$0")/stack_steps.sh"
packages=(python=3.11 pip 'petsc=3.26.0=real_*' petsc4py=3.26.0 numpy=2.4.6 mpi4py=4.1.2 h5py=3.16.0
    openmpi=5.0 gcc=15 gxx=15 gfortran=15 cmake ninja pkg-config
    libglu libgl xorg-libxcursor xorg-libxft xorg-libxinerama) # the last row is for Gmsh

# PyOP2 calls the first mpicc on the path, and knows a compiler only by a short name such as gcc.
# A hook arranges both as Python starts, so that the environment need not be activated.
name_compilers() {
    mkdir -p "$stack/mpi"
    ln -sf ../bin/{mpicc,mpicxx,mpiexec} "$stack/mpi"
    "$stack/bin/python" -c 'import pathlib, sys, sysconfig
names = {"OMPI_CC": "gcc", "OMPI_CXX": "g++", "OMPI_FC": "gfortran"}
compilers = {name: f"{sys.prefix}/bin/{program}" for name, program in names.items()}
first = f"{sys.prefix}/mpi:"
hook = f"import os; os.environ.update({compilers!r}, PATH={first!r} + os.pathsep.join(os.get_exec_path()))"
pathlib.Path(sysconfig.get_path("purelib"), "compilers.pth").write_text(hook + "\n")
'
}

# `create` refuses a folder that holds the log. An empty history makes an environment of it.
petsc() {
    mkdir -p "$stack/conda-meta"
    touch "$stack/conda-meta/history"
    "$conda" install --yes --prefix "$stack" --override-channels --channel conda-forge "${packages[@]}"
    name_compilers
}

# Build isolation would compile a second mpi4py and PETSc.
firedrake() {
    export PATH=$stack/bin:$PATH
    pip_install "${to_build_firedrake[@]}"
    PETSC_DIR=$stack CC=mpicc CXX=mpicxx CFLAGS="-O2 -g0" \
        pip_install --no-cache-dir --no-build-isolation --no-deps firedrake
}

[[ $(uname -s) == Linux ]] || fail "conda-forge's PETSc is used only on Linux."
lock_stack
step "1/3 PETSc and compilers from conda-forge (1 min)" petsc
step "2/3 Firedrake (2 min)" firedrake
step "3/3 Python packages (1 min)" dependencies "$(declared)"
