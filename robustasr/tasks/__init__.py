"""Whole jobs over many utterances. The commands and `robustasr.api` both call these."""
