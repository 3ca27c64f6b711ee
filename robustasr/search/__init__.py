"""Finding the best words. A search sees state scores, and never Gaussians."""
