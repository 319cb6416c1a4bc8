"""The catalogue and a user's model, as pairs; the agreement of their forms; their references."""
