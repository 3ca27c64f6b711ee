"""Tables and plots of the recipes' results."""
