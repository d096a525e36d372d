"""The proof at a complex shift z, from small matrices. docs/time.md derives each term."""
