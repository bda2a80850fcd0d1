"""The version, which the package's metadata reads too."""

__version__ = "0.3.0"
