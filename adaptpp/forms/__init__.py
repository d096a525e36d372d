"""What a plugin's weak form says, found by algebra alone."""
