"""Design floods: the storms, the evidence, and the flood of every place.

The design flood of a place comes from the storm that is worst for that place. So the design floods of two branches do
not add up to that of their river, as the flows of one storm do.
"""
