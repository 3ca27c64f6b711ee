"""What the recipes need: their corpora, and their reports."""
