"""The guaranteed bound on the flux error. docs/bound.md derives it."""
