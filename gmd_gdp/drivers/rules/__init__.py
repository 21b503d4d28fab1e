"""Rules that a topology must pass to become a plan. Each is one file."""
