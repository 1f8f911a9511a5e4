"""Sharp light near the curve that is not the filament's: neighbours, crossings and passing vesicles."""
