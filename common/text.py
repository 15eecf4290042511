"""Users' text, made safe to show."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Spell out control characters, with which a file could otherwise drive a terminal."""
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )


class Caution(str):
    """A note on how a file was read that could change a decision, and so stays a warning."""


def plain_notes(notes: Iterable[str]) -> frozenset[str]:
    return frozenset(note for note in notes if not isinstance(note, Caution))
