"""The error that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, as far as each is known."""

    def __init__(self, cause: str, file: object = None, place: str | None = None) -> None:
        self.cause, self.file, self.place = cause, file, place
        where = ", ".join(str(part) for part in (file, place) if part)
        super().__init__(f"{where}: {cause}" if where else cause)


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """A message for a misspelt name, with the nearest valid one and then all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Valid names: {', '.join(names) or 'none'}"


class InputWarning(UserWarning):
    """Input that was read, but is probably not what was meant."""
