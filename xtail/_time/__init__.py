"""Read a time axis: its clock, its step, its seasons and the time that it covers."""
