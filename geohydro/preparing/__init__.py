"""Settings and users' files become the objects that the science takes."""
