"""The numerical section of the paper: `make paper`."""
