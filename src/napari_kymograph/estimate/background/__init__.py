"""The light that is not the filament's."""
