"""Each frame as a problem for the solvers: its data, its pooled neighbours, and the choice of its prior."""
