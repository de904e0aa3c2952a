"""The version of the package, and of the format in which results are saved."""

__version__ = "0.3.0"

RESULT_FORMAT = 3
