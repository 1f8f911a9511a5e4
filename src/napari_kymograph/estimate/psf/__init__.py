"""The PSF, from the optics, the filament or beads."""
