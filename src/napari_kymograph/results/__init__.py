"""What comes out, as plain values: the kymograph, the record of what ran, and both in words."""
