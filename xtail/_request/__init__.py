"""A checked call, in plain values."""
