"""twinopt check script.py: the verdict on each solve, and the words for it."""
