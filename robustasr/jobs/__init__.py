"""Running work on several cores and on clusters."""
