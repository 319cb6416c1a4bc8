"""The catalogue's problems in full space. Each module has `casadi(**data)` and `pyomo(**data)`, which give an Nlp."""
