"""Label the engine's arrays, as a DataFrame or a Dataset."""
