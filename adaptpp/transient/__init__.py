"""Transient and periodic cases."""
