"""Guessing pronunciations from spelling, by a model of letter and sound pairs learnt from any dictionary."""
