"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, with which a file could otherwise drive a terminal."""
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )
