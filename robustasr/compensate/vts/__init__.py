"""Vector Taylor series: adapting Gaussians to the noise and channel of an utterance."""
