"""What the user did not say, found from the movie."""
