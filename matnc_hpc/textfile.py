"""The one place that opens, decompresses, bounds and decodes the user's files."""

import codecs
import contextlib
import gzip
import itertools
import os
import zlib
from collections.abc import Iterable, Iterator

from matnc_hpc.errors import InputError

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 256 << 20  # for files that are parsed whole, such as circuits and plans
MAX_LINE_BYTES = 2 << 30  # JSON often comes as one line
BLOCK_BYTES = 1 << 16  # small enough that a block stays in cache, and its parsed form takes little

_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_ARCHIVES = {
    _HDF5: "an HDF5 file, where text was expected; a result is read only as a plain file",
    b"PK\x03\x04": "a zip archive, .npz or spreadsheet: unpack it, or save it as text or CSV",
    b"\xd0\xcf\x11\xe0": "an Office document: save it as text or CSV",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    **{bytes([0x80, n]): "a pickle, which is never read: save it as text" for n in range(2, 6)},
}
_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: FilePath, limit: int = MAX_TEXT_BYTES) -> str:
    """The whole file as text, with "\\n" for every line ending and no byte-order mark."""
    return "".join(map(decode, line_blocks(text_blocks(byte_blocks(path, limit), path), path)))


def is_hdf5(path: FilePath) -> bool:
    # HDF5 needs to seek, and a look into a pipe would use up its first bytes.
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(len(_HDF5)) == _HDF5
    return False


def byte_blocks(path: FilePath, limit: int, maybe_gzip: bool = True) -> Iterator[bytes]:
    """The file's bytes, decompressed. It is read once from start to end, so a pipe will do."""
    too_large = InputError(f"{path}: holds more than {limit >> 20:,} MiB, the limit for this input")
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large
            is_gzip = maybe_gzip and file.peek(2).startswith(_GZIP)
            stream = gzip.GzipFile(fileobj=file) if is_gzip else file
            size = 0
            while block := stream.read(BLOCK_BYTES):
                size += len(block)
                if size > limit:
                    raise too_large
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file ({error}); copy it again") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def text_blocks(blocks: Iterable[bytes], path: FilePath) -> Iterator[bytes]:
    """Text in an encoding that extends ASCII, with "\\n" endings, cut at any place."""
    waiting = b""
    for block in _ascii_compatible(iter(blocks), path):
        if b"\0" in block:
            raise InputError(f"{path}: holds binary data where text was expected")
        # A final CR may be half of a CRLF, so it waits for the next block.
        text = waiting + block
        waiting = b"\r" if text.endswith(b"\r") else b""
        if text != waiting:
            yield _unix_endings(text.removesuffix(waiting))
    if waiting:
        yield b"\n"


def line_blocks(text: Iterable[bytes], path: FilePath) -> Iterator[bytes]:
    """`text_blocks`, cut between lines. Only the file's last line can lack its ending."""
    unfinished: list[bytes] = []
    for block in text:
        if cut := block.rfind(b"\n") + 1:
            yield b"".join([*unfinished, memoryview(block)[:cut]])
            unfinished.clear()
        unfinished.append(block[cut:])
        if len(unfinished) * BLOCK_BYTES > MAX_LINE_BYTES:
            raise InputError(
                f"{path}: has a line of more than {MAX_LINE_BYTES >> 30} GiB, the limit"
            )
    if any(unfinished):
        yield b"".join(unfinished)


def decode(lines: bytes) -> str:
    """Text from a block of `line_blocks`.

    Every format that we read is ASCII outside its comments and titles, so it does no harm to take
    one legacy code page for another.
    """
    try:
        return lines.decode()
    except UnicodeDecodeError:
        return lines.decode("cp1252", errors="replace")


def _unix_endings(lines: bytes) -> bytes:
    return lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in lines else lines


def _ascii_compatible(blocks: Iterator[bytes], path: FilePath) -> Iterator[bytes]:
    first = next(blocks, b"")
    for magic, what in _ARCHIVES.items():
        if first.startswith(magic):
            raise InputError(f"{path}: is {what}")
    encoding = _wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    try:
        for text in codecs.iterdecode(itertools.chain([first], blocks), encoding):
            yield text.encode()
    except UnicodeError as error:
        raise InputError(f"{path}: is damaged {encoding.upper()} text; save it as UTF-8") from error


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero byte beside each ASCII character.
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return None
