"""What each step may be told: its keys, with their defaults, limits and meanings."""
