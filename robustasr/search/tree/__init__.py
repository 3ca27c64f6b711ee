"""The decoder for large vocabularies and n-grams. docs/architecture.md explains how its parts fit."""
