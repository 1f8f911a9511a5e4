"""Finding what moves in a kymograph: spots, a filament's tips, and the flow of a texture."""
