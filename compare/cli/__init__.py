"""Arguments in, lines out. Nothing is computed here."""

from .app import main

__all__ = ["main"]
