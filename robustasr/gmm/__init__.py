"""Gaussian pools and mixtures: likelihoods, statistics and updates."""
