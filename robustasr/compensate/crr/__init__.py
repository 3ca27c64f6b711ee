"""Cepstral reduction rates."""
