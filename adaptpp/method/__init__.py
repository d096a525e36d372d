"""The paper's stages: solve, postprocess, estimate, mark and refine."""
