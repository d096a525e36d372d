"""From a shape, a file or a Firedrake mesh to a distributed, tagged domain."""
