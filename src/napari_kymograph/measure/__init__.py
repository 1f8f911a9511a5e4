"""Numbers read off a reconstruction."""
