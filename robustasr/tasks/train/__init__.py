"""Training and editing acoustic models."""
