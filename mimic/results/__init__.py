"""What is derived from a journal: the raster, its spectrum, the picture and the summary."""
