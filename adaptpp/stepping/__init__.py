"""Time steps for any plugin, on meshes that follow the solution."""
