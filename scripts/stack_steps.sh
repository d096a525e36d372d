# What the two ways to a stack share. They set $stack, and then source this file.
# Each finished step leaves a stamp in the stack, so an interrupted set-up resumes.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
log=$stack/setup.log
to_build_firedrake=(setuptools wheel cython pkgconfig pybind11 petsctools rtree firedrake-rtree
    libsupermesh)
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1
unset PETSC_DIR PETSC_ARCH PYTHONPATH

fail() {
    echo "setup: $*" >&2
    exit 1
}

lock_stack() {
    mkdir -p "$stack"
    exec 9>"$stack/.lock"
    flock -n 9 || { echo "setup: waiting for another set-up in $stack"; flock 9; }
    [[ -e $stack/.done-firedrake ]] || echo "setup: installing into $stack, log in $log"
}

pip_install() { "$stack/bin/python" -m pip install --constraint "$here/constraints.txt" "$@"; }

# What a run needs by setup.cfg, so that all checkouts share one copy.
dependencies() {
    "$stack/bin/python" -c 'import configparser, sys
setup = configparser.ConfigParser()
setup.read(sys.argv[1])
print(setup["options"]["install_requires"], setup["options.extras_require"]["all"])
' "$here/../setup.cfg" >"$stack/requirements.txt"
    pip_install firedrake --requirement "$stack/requirements.txt"
    "$stack/bin/python" -c 'import firedrake'
}

# A number that changes with those declarations.
declared() { cat "$here/../setup.cfg" "$here/constraints.txt" | cksum | cut -d ' ' -f 1; }

# Run a function with its output in the log, and print a dot every ten seconds.
run() {
    local title=$1 start=$SECONDS status
    printf 'setup: %s ' "$title"
    (while sleep 10; do printf .; done) 9>&- &
    local ticker=$!
    trap "kill $ticker 2>/dev/null" EXIT
    set +e
    (set -e; "$2") >>"$log" 2>&1
    status=$?
    set -e
    kill $ticker
    trap - EXIT
    if ((status)); then
        printf ' failed\n'
        tail -n 25 "$log" >&2
        echo "setup: the whole log is $log. Run make again to resume." >&2
        exit 1
    fi
    printf ' %d s\n' $((SECONDS - start))
}

# A step is run again when its third argument changes.
step() {
    local stamp=$stack/.done-$2${3:+-$3}
    [[ -e $stamp ]] && return
    run "$1" "$2"
    touch "$stamp"
}
