"""A batch whose movies belong to conditions: from a folder to a report."""
