"""The distributed mesh with its tags."""
