"""From many cells to a comparison of conditions."""
