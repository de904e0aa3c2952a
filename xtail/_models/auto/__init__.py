"""model="auto": a prior on the shape, on events or on annual maxima."""
