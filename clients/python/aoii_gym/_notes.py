"""Tells the user how a benchmark is going."""

import sys


def note(text: str) -> None:
    """Prints a line with its control characters escaped, so that no name can drive the terminal."""
    shown = (letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    print("".join(shown), file=sys.stderr)
