"""What is asked of a case beyond one run: how its goals change with its parameters."""
