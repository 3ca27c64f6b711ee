"""Recognising: the pipeline from a model and options, and the jobs that run it."""
