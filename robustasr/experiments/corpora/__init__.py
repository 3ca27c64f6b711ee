"""Readers that turn each corpus into archives and text tables."""
