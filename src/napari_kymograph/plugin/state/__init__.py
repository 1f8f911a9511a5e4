"""What outlives a dock, as small evented objects that know neither Qt nor napari."""
