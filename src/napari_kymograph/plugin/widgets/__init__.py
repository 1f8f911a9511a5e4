"""Controls that know nothing of kymographs."""
