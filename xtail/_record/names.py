"""Arguments that name columns, index levels or dimensions."""

import difflib
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any


def as_list(names: Any) -> list[Any]:
    """Return an argument that is None, a name or a list of names as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | tuple) else [names]


def check_names(options: Mapping[str, Any]) -> None:
    """Refuse arrays, functions and repeats where names are wanted."""
    for argument in ("value", "time", "by", "dim"):
        given, several = options.get(argument), argument in ("by", "dim")
        names = as_list(given) if several else [given]
        for name in names:
            if not isinstance(name, Hashable) or callable(name):
                shown = reprlib.repr(name) if isinstance(name, list) else f"<{type(name).__name__}>"
                wanted = "a name or a list of names" if several else "one name"
                raise TypeError(
                    f"{argument}={shown} must be {wanted}, such as that of a column. Add what "
                    "you have to the data first, as with .assign(name=...), and pass its name"
                )
        if len(set(names)) < len(names):
            raise ValueError(f"{argument}={given!r} repeats a name; give each one once")


def unknown_name(argument: str, name: Any, known: Iterable[Hashable], kind: str) -> ValueError:
    """Return the error for a name that is not there, with the nearest that is."""
    known = list(known)
    plain = {str(x).strip().lower(): x for x in known}
    close = difflib.get_close_matches(str(name).strip().lower(), plain, n=1)
    hint = f" Did you mean {plain[close[0]]!r}?" if close else ""
    shown = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    return ValueError(f"{argument}={name!r} names no {kind}; there are: {shown or 'none'}.{hint}")


def left_out(kind: str, name: Hashable, dtype: Any) -> str:
    """Return the line of the warning for a column or variable that may hold measurements."""
    return (
        f"{kind} {name!r} is left out: it has the type {dtype}, and xtail needs real numbers. "
        "Convert it, or drop it."
    )
