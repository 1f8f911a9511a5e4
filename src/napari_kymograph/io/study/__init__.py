"""A study's files: its plan, its table of conditions, and its report."""
