"""One module for each format of mesh file. Each `read` returns the file's `Contents`."""
