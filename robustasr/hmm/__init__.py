"""The acoustic model, its graphs, and training and decoding on them."""
