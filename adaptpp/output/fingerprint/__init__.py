"""What makes two runs the same case, in a form that no partition and no file name changes."""
