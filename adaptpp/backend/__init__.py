"""The insides of Firedrake, PETSc and MPI. `startup.start` checks the stack before its use."""
