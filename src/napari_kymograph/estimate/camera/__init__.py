"""The camera, from the movie's noise."""
