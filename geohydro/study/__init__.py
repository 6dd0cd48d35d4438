"""A study file: its schema, and the wiring that makes each section the arguments of one step."""
