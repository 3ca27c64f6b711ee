"""Training a head on a frozen encoder, from aligned speech that is varied and corrupted as training goes."""
