"""Off-curve sources: sharp light near the curve that is not the filament's, such as neighbours and vesicles."""
