"""Training the network that scores states beside the Gaussians, on ever new mixtures of speech and noise."""
