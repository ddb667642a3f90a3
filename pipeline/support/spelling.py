"""Values as users type them, for messages, labels and commands."""

from typing import Any


def spelled(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list):
        items = (repr(x) if isinstance(x, str) and "," in x else spelled(x) for x in value)
        return f"[{','.join(items)}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return str(value)
