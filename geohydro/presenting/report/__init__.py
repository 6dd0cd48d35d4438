"""The HTML report: the sections and the figures of each result."""
