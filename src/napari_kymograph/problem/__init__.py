"""Each frame as a problem for the solvers: its data, what its neighbours lend, and the choice of its prior."""
