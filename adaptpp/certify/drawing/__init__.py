"""The drawing's share of an error: what changes between the meshed domain and the drawn one."""
