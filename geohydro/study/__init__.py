"""A study file, and the stages that its sections switch on."""
