"""Errors, progress, validation and numerical helpers. Nothing here knows of kymographs."""
