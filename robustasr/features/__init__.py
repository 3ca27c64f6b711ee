"""Filter banks, cepstra, deltas, normalisation, gradient histograms and PCA."""
