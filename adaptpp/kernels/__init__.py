"""Compiled cell kernels, numberings, and all that touches the inside of Firedrake or PETSc.

Importing this package checks the stack and makes its kernel caches safe.
"""

from .startup import start

start()
