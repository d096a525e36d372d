import os
import subprocess

from adaptpp.backend.startup import start

os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def pytest_configure():
    """Open MPI adds variables to a running process that stop it from launching another job."""
    start()

    listing = subprocess.run(["env", "-0"], capture_output=True, text=True, check=True).stdout
    for name in {entry.split("=")[0] for entry in listing.split("\0") if entry} - set(os.environ):
        os.unsetenv(name)
