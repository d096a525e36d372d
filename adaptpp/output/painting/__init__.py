"""Cells into pixels. Each rank paints its own, so the cost on rank 0 does not grow with them."""
