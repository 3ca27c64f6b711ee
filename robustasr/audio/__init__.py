"""Waveform processing: level, channel filters, noise mixing, enhancement."""
