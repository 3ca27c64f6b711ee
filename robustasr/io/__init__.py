"""Archives, streams, audio files, text tables, and the formats of Kaldi and HTK."""
