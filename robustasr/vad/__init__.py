"""Voice activity detection by a weighted sum of four features."""
