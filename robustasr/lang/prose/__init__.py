"""Ordinary written text as words to listen for: tokens, and the ways in which each may be read aloud."""
