"""Aligning a transcript that may be long, may have several readings, and may not match its audio everywhere."""
