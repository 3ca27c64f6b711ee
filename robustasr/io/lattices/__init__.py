"""Lattice files: HTK's SLF, and Kaldi's text form."""
