"""Messages for people, on standard error, from MPI rank 0 only."""

import sys
from typing import Any

_muted = False
_warned: set[str] = set()


def set_muted(muted: bool) -> None:
    global _muted
    _muted = muted


def is_muted() -> bool:
    return _muted


def say(message: str) -> None:
    if not _muted:
        # On a terminal a progress bar may hold the line, and comes back at its next update.
        wipe = "\r\033[K" if sys.stderr.isatty() else ""
        sys.stderr.write(f"{wipe}{message}\n")
        sys.stderr.flush()


def note(message: str) -> None:
    say(f"matnc: note: {message}")


def warn(message: str) -> None:
    say(f"matnc: warning: {message}")


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    """Stands in for warnings.showwarning, whose file names and line numbers help no user."""
    if str(message) not in _warned:
        _warned.add(str(message))
        warn(str(message))


def library_warnings() -> set[str]:
    """What `show_warning` was given, said or not."""
    return set(_warned)
