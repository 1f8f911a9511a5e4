"""The Virtual microscope dock."""
