"""The package version."""

__version__ = "0.3.0"
"""The version of gplspec, as major.minor.patch."""
