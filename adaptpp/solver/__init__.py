"""The hybridized mixed solve: spaces, local blocks, the trace system and Newton."""
