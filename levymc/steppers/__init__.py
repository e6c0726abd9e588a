"""Ways to advance a path, one a file."""
