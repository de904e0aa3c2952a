"""Take xarray objects apart."""
