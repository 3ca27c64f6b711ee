"""Fitting the confidences of a model on development speech."""
