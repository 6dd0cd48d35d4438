"""The HTML report: a section for each stage, with its figures."""
