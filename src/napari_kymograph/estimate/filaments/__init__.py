"""Where a movie's filaments lie, with no drawing to start from. Lengths are in pixels here."""
