"""From files to cases and meshes."""
