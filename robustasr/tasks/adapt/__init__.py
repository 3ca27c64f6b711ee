"""Adapting a model to a speaker or a condition."""
