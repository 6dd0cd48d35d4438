"""What every other package shares: errors, compiled kernels, ground geometry. Not public."""
