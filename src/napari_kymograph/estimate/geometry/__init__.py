"""Where the filament is: its depth, snapping and tracking."""
