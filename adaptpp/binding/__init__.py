"""A case on one mesh: its fields in UFL, its loads and its boundary conditions."""
