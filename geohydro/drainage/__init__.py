"""Unsteady flow through channels, gates and pumps, and the land that floods."""
