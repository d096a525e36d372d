"""The search for a continuous s that makes the bound small.

The bound is true for any s, so this search may use the solver's averaged coefficients.
"""
