"""From names and case files to cases."""
