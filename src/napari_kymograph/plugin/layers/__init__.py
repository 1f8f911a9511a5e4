"""The only place that makes or changes napari's layers."""
