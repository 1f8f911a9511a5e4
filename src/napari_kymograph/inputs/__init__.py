"""What the user gives: a movie, a drawing and settings."""
