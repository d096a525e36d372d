#!/usr/bin/env bash
# Make .venv: this checkout on top of an environment that has Firedrake.
# That is the active one if its Firedrake fits, and otherwise a stack that all checkouts share.
# PETSC_FROM=conda or PETSC_FROM=source chooses where a stack's PETSc comes from.
set -euo pipefail
cd "$(dirname "$0")/.."

has_firedrake='import importlib.metadata, sys
version = importlib.metadata.version("firedrake")
if version.split(".")[:2] != ["2026", "10"]:
    print(f"setup: adaptpp needs Firedrake 2026.10, so it cannot use the active {version}")
    sys.exit(1)'
this_venv='import os, sys; sys.exit(os.path.realpath(sys.prefix) != os.path.realpath(".venv"))'
home=${XDG_DATA_HOME:-$HOME/.local/share}/adaptpp
source_stack=${ADAPTPP_STACK:-$home/firedrake-2026.10.0}
conda_stack=${ADAPTPP_STACK:-$home/firedrake-2026.10.0-conda}
conda=$(type -P micromamba mamba conda | head -n 1) || true
base=${PYTHON:-python3}

fail() {
    echo "setup: $*" >&2
    exit 1
}

# Print "active", "source" or "conda". A stack that has been built is kept.
choose_route() {
    if [[ -n ${PETSC_FROM:-} ]]; then
        echo "$PETSC_FROM"
    elif [[ $base == "$conda_stack/bin/python" && -d $conda_stack/conda-meta ]]; then
        echo conda
    elif [[ $base != "$source_stack/bin/python" ]] && "$base" -c "$has_firedrake" >&2 2>/dev/null; then
        echo active
    elif [[ -e $source_stack/pyvenv.cfg && -e $source_stack/.done-firedrake ]]; then
        echo source
    elif [[ -e $conda_stack/conda-meta && -e $conda_stack/.done-firedrake ]]; then
        echo conda
    elif [[ -n $conda && $(uname -s) == Linux ]]; then
        echo conda
    else
        echo source
    fi
}

if "$base" -c "$this_venv" 2>/dev/null && [[ -s .venv/base ]]; then
    base=$(cat .venv/base)
fi
route=$(choose_route)
case $route in
active)
    base=$("$base" -c 'import sys; print(sys.executable)')
    echo "setup: using the Firedrake of $base"
    ;;
source)
    scripts/stack_from_source.sh "$source_stack"
    base=$source_stack/bin/python
    ;;
conda)
    [[ -n $conda || -e $conda_stack/.done-petsc ]] ||
        fail "PETSC_FROM=conda needs micromamba, mamba or conda on the path."
    scripts/stack_from_conda.sh "$conda_stack" "$conda"
    base=$conda_stack/bin/python
    ;;
*) fail "PETSC_FROM is '$route'. Give conda or source, or leave it out." ;;
esac

echo "setup: installing adaptpp into .venv"
[[ ! -s .venv/base || $(cat .venv/base) == "$base" ]] || rm -rf .venv
"$base" -m venv --without-pip .venv
echo "$base" >.venv/base
site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
# The name sorts last, so that this checkout comes before any adaptpp in the base.
"$base" -c '
import site, sys
folders = site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
print("import site; " + "; ".join(f"site.addsitedir({folder!r})" for folder in folders))
' >"$site/zz_firedrake.pth"
# The launcher must be that of PETSc's MPI.
[[ ! -x $(dirname "$base")/mpiexec ]] || ln -sf "$(dirname "$base")/mpiexec" .venv/bin/mpiexec
# An active environment keeps its own versions.
[[ $route == active ]] || ln -sf ../scripts/constraints.txt .venv/pins.txt
.venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null
scripts/install.sh all
touch .venv/ready
echo "setup: done. The command is .venv/bin/adaptpp"
