"""Take pandas and xarray objects apart, into arrays and labels."""
