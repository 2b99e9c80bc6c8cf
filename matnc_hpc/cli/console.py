"""Messages for people, on standard error, from MPI rank 0 only."""

import sys
from typing import Any

muted = False
warned: set[str] = set()  # what `show_warning` was given, said or not


def say(message: str) -> None:
    if not muted:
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
    if str(message) not in warned:
        warned.add(str(message))
        warn(str(message))
