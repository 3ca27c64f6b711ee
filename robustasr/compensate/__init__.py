"""Noise compensation of features and of models."""
