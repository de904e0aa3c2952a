"""Turn fits into levels, moments and intervals."""
