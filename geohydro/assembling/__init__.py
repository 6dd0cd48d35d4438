"""What the steps need from the results of earlier ones: models, evidence, boundaries and tables."""
