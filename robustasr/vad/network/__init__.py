"""The learned scorer of the default detector: a small causal network on features that do not depend on the level."""
