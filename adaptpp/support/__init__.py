"""What the stages share: MPI, compiled kernels, cell geometry and quadrature."""
