"""Words and their pronunciations, and language models."""
