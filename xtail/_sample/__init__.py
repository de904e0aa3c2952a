"""Draw from a summary the values that a model is fitted to."""
