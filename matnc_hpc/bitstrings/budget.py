"""The memory that a reading holds, against what it may."""

from dataclasses import dataclass

from matnc_hpc.errors import OverMemory

# A block in all its forms, a huge page, and the import of a reader; see test_large.py.
BUFFER_BYTES = 15 << 19
_BUFFER_PER_BYTE_HELD = 32  # a small file fills no block


@dataclass
class Budget:
    """Once it is exceeded, readers keep nothing more but go on counting, to learn the whole need.

    That takes one pass, so it works on a pipe too.
    """

    limit: int | None = None
    held: int = 0

    @property
    def needed(self) -> int:
        return self.held + min(BUFFER_BYTES, _BUFFER_PER_BYTE_HELD * self.held)

    @property
    def exceeded(self) -> bool:
        return self.limit is not None and self.needed > self.limit

    def take(self, size: int) -> bool:
        """Count these bytes, and say whether they may be kept."""
        self.held += size
        return not self.exceeded

    def check(self) -> None:
        if self.exceeded:
            raise OverMemory(self.needed)
