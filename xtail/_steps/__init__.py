"""Steps from a result to a result."""
