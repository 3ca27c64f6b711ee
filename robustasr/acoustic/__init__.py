"""Acoustic models as a search sees them: one interface, and its kinds."""
