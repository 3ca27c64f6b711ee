"""The parts of `align`: its options, its transcripts, hearing a recording, aligning one, and what did not match."""
