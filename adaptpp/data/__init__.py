"""Formulas on simplices: their values, ranges and integrals."""
