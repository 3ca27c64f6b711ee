"""Text files: transcripts, labels, lexicons, grammars and tables."""
