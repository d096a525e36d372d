"""The proof at a complex shift z, from small matrices. docs/time-proof.md derives each term."""
