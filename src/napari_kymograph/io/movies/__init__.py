"""Movie files in."""
