"""Models of the values above a threshold."""
