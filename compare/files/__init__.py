"""Users' solutions, and our stored formats."""
