"""The toolkit's own files: archives, streams, models and statistics."""
