"""Training and running voice activity detectors."""
