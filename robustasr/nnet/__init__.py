"""Small neural networks in numpy: their layers, their training, and one that scores HMM states."""
