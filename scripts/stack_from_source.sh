#!/usr/bin/env bash
# Build PETSc and Firedrake into the virtual environment $1, on the libraries of Debian or Ubuntu.
set -euo pipefail

stack=$1
source "$(dirname "$0")/stack_steps.sh"
python=${PYTHON:-python3}
packages=(build-essential gfortran git pkg-config ninja-build flex bison
    libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libopenblas-dev libmumps-dev
    libscalapack-openmpi-dev libptscotch-dev libscotch-dev libmetis-dev libsuitesparse-dev
    libhwloc-dev zlib1g-dev
    libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1) # the last row is for Gmsh
cores=$("$here/cores.sh")

require_debian() {
    command -v dpkg-query >/dev/null ||
        fail "Firedrake is built here only on Debian and Ubuntu. On $(uname -s | sed s/Darwin/macOS/)," \
            "install Firedrake 2026.10 as https://www.firedrakeproject.org/install.html says," \
            "activate its environment and run make again. On any Linux, micromamba on the path" \
            "is enough."
}

# A Python of the system has its headers and its venv module in packages of their own.
choose_python() {
    [[ ! -e $stack/.done-build_tools ]] || python=$stack/bin/python
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "Python 3.11 or later is needed, and $python is not. On Ubuntu 22.04, run:" \
            "sudo apt install python3.11 python3.11-venv python3.11-dev &&" \
            "make setup PYTHON=python3.11"
    local name
    name=$("$python" -c 'import sys
print("python%d.%d" % sys.version_info[:2] if sys.base_prefix == "/usr" else "")')
    [[ -z $name ]] || packages+=("$name-dev" "$name-venv")
}

install_system_packages() {
    local missing=() package sudo=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        sudo=(sudo)
        sudo -v || fail "ask an administrator to install: ${missing[*]}"
    fi
    run "system packages (1 min)" apt_install
}

apt_install() {
    "${sudo[@]}" apt-get update
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

build_tools() {
    "$python" -m venv "$stack"
    pip_install -U pip numpy mpi4py "${to_build_firedrake[@]}"
}

petsc() {
    local suitesparse=libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so,libccolamd.so
    suitesparse+=,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so
    local scotch=libptesmumps.so,libptscotch.so,libptscotcherr.so,libesmumps.so,libscotch.so
    scotch+=,libscotcherr.so
    local options=(--with-fortran-bindings=0 --with-x=0 "--with-make-np=$cores"
        --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
        --with-blaslapack-lib=-lopenblas --with-zlib=1 --with-metis=1 --with-mumps=1
        --with-scalapack-lib=-lscalapack-openmpi
        "--with-hdf5-dir=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi"
        --with-suitesparse-include=/usr/include/suitesparse "--with-suitesparse-lib=[$suitesparse]"
        --with-ptscotch-include=/usr/include/scotch "--with-ptscotch-lib=[$scotch]")
    # A wheel cached from another stack would carry that stack's paths.
    PETSC_CONFIGURE_OPTIONS="${options[*]}" pip_install -v --no-cache-dir petsc
}

# Build isolation would compile a second mpi4py and PETSc.
compile() {
    PETSC_DIR=$("$stack/bin/python" -m petsc --prefix) CC=mpicc CXX=mpicxx HDF5_MPI=ON \
        HDF5_PKGCONFIG_NAME=hdf5-openmpi PATH=$stack/bin:$PATH \
        pip_install --no-cache-dir --no-build-isolation --no-deps "$@"
}

bindings() {
    CFLAGS="-O1 -g0" compile petsc4py &
    local petsc4py=$!
    CFLAGS="-O1 -g0" compile --no-binary h5py h5py
    wait $petsc4py
}

firedrake() { CFLAGS="-O2 -g0" compile firedrake; }

require_debian
choose_python
lock_stack
install_system_packages
step "1/5 build tools (1 min)" build_tools
step "2/5 PETSc (5 to 10 min)" petsc
step "3/5 petsc4py and h5py (3 min)" bindings
step "4/5 Firedrake (2 min)" firedrake
step "5/5 Python packages (1 min)" dependencies "$(declared)"
