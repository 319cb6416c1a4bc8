"""A NumPy function as a CasADi expression, by running it on symbols."""
