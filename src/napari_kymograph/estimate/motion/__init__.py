"""Spots that move along the filament: finding them, telling them apart, and their runs and pauses."""
