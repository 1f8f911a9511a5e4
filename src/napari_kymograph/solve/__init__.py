"""One frame's MAP problem: arrays in, arrays out."""
