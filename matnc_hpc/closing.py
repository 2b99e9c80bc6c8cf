"""What holds memory or threads until it is closed."""

from typing import Self


class Closing:
    """Leaving a `with` block closes it."""

    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()
