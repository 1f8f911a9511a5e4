"""Files: movies, curves, settings and results."""
