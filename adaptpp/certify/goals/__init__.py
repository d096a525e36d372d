"""Goals: their adjoints, and the intervals or estimates that those give."""
