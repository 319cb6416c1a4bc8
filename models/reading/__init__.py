"""CasADi, Pyomo, .nl files and Python functions in; one Nlp out."""
