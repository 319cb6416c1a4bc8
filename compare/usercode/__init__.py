"""All that runs a user's code. Plain calls and functions come out."""
