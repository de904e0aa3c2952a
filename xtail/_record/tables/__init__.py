"""Take pandas objects apart."""
