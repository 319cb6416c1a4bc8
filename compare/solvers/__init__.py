"""Our methods, SciPy's and the user's behind one interface."""
