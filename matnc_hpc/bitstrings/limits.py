"""How much input is too much."""

from matnc_hpc.errors import InputError

MAX_ROWS = 1_000_000_000
MAX_PACKED_BYTES = 16 << 30
MAX_FILE_BYTES = 64 << 30  # after decompression
MAX_WHOLE_BYTES = 2 << 30  # for what has to be held in memory whole, such as a zip archive
MAX_COUNT = 10**12  # keeps every sum of counts that is met in practice exact in a float


def check_size(rows: int, num_bits: int, where: object) -> None:
    if rows > MAX_ROWS or rows * 8 * -(-num_bits // 64) > MAX_PACKED_BYTES:
        raise InputError(
            f"{where}: {rows:,} bitstrings of {num_bits:,} bits are past the limit of "
            f"{MAX_ROWS:,} rows or {MAX_PACKED_BYTES >> 30} GiB of bits; split the run"
        )
