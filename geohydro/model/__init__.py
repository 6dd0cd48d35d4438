"""The one river model: a generator makes runoff, a transform takes it to each node, and elements act on it there."""
