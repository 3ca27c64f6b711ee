"""`train`: from recordings and their transcripts to a tuned model, in one step."""
