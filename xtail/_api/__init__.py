"""The public functions, and the way that a verb takes."""
