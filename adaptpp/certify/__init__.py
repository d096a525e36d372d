"""The bound on the flux and the goals' intervals, from the case's own data alone."""
