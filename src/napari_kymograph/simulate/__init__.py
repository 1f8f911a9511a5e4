"""The virtual microscope: movies whose truth is known."""
