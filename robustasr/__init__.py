"""Speech recognition in noise. `robustasr.api` is the Python interface; `robustasr.cli` holds the commands."""

__version__ = "0.3.0"
