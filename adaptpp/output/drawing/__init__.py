"""Maps and charts on Pillow. Matplotlib takes longer to draw them than a small run to solve."""
