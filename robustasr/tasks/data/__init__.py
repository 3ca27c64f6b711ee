"""Copying, deriving, checking and describing the data of an experiment."""
