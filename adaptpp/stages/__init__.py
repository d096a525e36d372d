"""The stages of one level. Each takes values and returns values."""
