"""Voice activity detection by a weighted sum of four features and a learned scorer."""
