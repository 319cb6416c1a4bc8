"""Users' code, users' solutions, and our stored formats."""
