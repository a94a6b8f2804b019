"""Writing names and text into SQL, so that they stay names and text."""


def quote(identifier: str) -> str:
    """`identifier` as a name in SQL."""
    return '"' + identifier.replace('"', '""') + '"'


def literal(text: str) -> str:
    """`text` as a string in SQL."""
    return "'" + text.replace("'", "''") + "'"
