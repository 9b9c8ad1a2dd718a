"""From a user's file to whole lines of UTF-8, however it was packed, encoded and ended."""

import bz2
import codecs
import errno
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, cast

import numpy as np

from inforce.infrastructure import storage
from inforce.inputs.reading import limits
from inforce.inputs.reading.names import file_name, listing
from inforce_schemas.errors import InputError

CHUNK_BYTES = 8 * limits.MEGABYTE
DAMAGED_ARCHIVE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)

_WINDOWS = {0xDC00 + byte: letter for byte in range(128, 256) if (letter := bytes([byte]).decode("cp1252", "ignore"))}
"""From the stand-in that Python gives a byte that is not UTF-8, to its letter in Windows-1252."""
_NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]|[\udcc0-\udcff]{4}")
"""A byte that Windows-1252 lacks, or a run of accented letters, which is how another alphabet looks in it."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def count_of(character: str, data: bytes) -> int:
    """Of an ASCII character. Several times as fast as `bytes.count`, and it leaves Python's lock free."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def raise_if_the_stores(error: BaseException) -> None:
    """Libraries report a damaged file as an OSError too. A fault of the disk or network is not the user's to mend."""
    is_numbered = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
    if is_numbered or isinstance(error, ConnectionError | TimeoutError):
        raise error


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without the folders, and the files that an operating system adds."""
    added = re.compile(r"__MACOSX|(?:^|/)(?:\.|~\$|Thumbs\.db$|_SUCCESS$)")
    return [
        each for each in archive.infolist() if not each.is_dir() and not added.search(each.filename.removeprefix("./"))
    ]


@contextmanager
def _unpacked(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    start = file.read(10)
    file.seek(0)
    if start.startswith(b"\x1f\x8b"):
        yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
    elif start.startswith(b"BZh") and start[4:] == b"1AY&SY":
        yield bz2.BZ2File(file)
    elif start.startswith(b"\x28\xb5\x2f\xfd") or start[1:4] == b"\x2a\x4d\x18":  # pzstd starts with a frame to skip.
        import pyarrow as pa

        yield pa.CompressedInputStream(file, "zstd")
    elif start.startswith(b"\xfd7zXZ\0"):
        with lzma.LZMAFile(file) as stream:
            yield stream
    elif start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(file) as archive:
            members = members_of(archive)
            if len(members) != 1:
                held = listing((member.filename for member in members), 5)
                raise InputError(f"{name}: the archive holds {len(members)} files ({held}). Unpack it and name them")
            if members[0].flag_bits & 1:
                raise InputError(f"{name}: the archive has a password. Unpack it and name the file inside")
            with archive.open(members[0]) as member:
                yield member
    else:
        yield file


def unpacked_bytes(uri: str, size: int) -> Iterator[bytes]:
    """The file's content in pieces, unpacked if it is compressed."""
    name, given = file_name(uri), 0
    with storage.open_input(uri) as file:
        try:
            with _unpacked(file, name) as stream:
                while piece := stream.read(size):
                    given += len(piece)
                    if given > limits.FREE_EXPANSION and given > limits.EXPANSION * file.tell():
                        what = f"unpacks to more than {limits.EXPANSION} times its size"
                        raise limits.past_limit(name, what, "If it is sound, unpack it first")
                    yield piece
        except (*DAMAGED_ARCHIVE, OSError) as error:
            raise_if_the_stores(error)
            raise InputError(f"{name}: damaged or cut short ({error}). Copy it again from its source") from None


def _encoding_of(start: bytes, stated: str | None) -> str | None:
    """The encoding that must be turned into UTF-8 before lines can be found, if there is one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if stated in (None, "utf-16"):
        if odd.count(0) > len(odd) * 0.6 and not even.count(0):
            return "utf-16-le"
        if even.count(0) > len(even) * 0.6 and not odd.count(0):
            return "utf-16-be"
    return stated


def _recoded(uri: str, stated: str | None, size: int) -> Iterator[bytes]:
    decoder, encoding, started, lines = None, None, False, 1
    for piece in unpacked_bytes(uri, size):
        if not started:
            started, encoding = True, _encoding_of(piece, stated)
            piece = piece.removeprefix(codecs.BOM_UTF8)
            if encoding and (encoding != "utf-8" or stated):
                decoder = codecs.getincrementaldecoder(encoding)()
        if decoder:
            try:
                piece = decoder.decode(piece).encode()
            except UnicodeError as error:
                line = lines + piece.count(b"\n", 0, getattr(error, "start", 0))
                raise InputError(f"{file_name(uri)} line {line}: not {encoding} text. Correct `encoding`") from None
            lines += piece.count(b"\n")
        yield piece
    if decoder and decoder.getstate()[0] not in (b"", b"\x1a", b"\n"):
        raise InputError(f"{file_name(uri)}: ends in the middle of a character. Copy it again from its source")


def line_chunks(uri: str, encoding: str | None, size: int | None = None) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines, each line ended by LF, with the number of the first. They may yet be Windows-1252."""
    rest, line = b"", 1
    for piece in _recoded(uri, encoding, size or CHUNK_BYTES):
        data = rest + piece
        # A line end may be split between two pieces.
        held = data[len(data.rstrip(b"\r")) :][-2:]
        data = _with_line_feeds(data[: len(data) - len(held)])
        _refuse_long_lines(data, uri, line)
        end = data.rfind(b"\n") + 1
        rest = data[end:] + held
        if end:
            yield line, data[:end]
            line += count_of("\n", data)
    if rest := rest.rstrip(b"\r\x1a\0"):
        yield line, rest + b"\n"


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _refuse_long_lines(data: bytes, uri: str, line: int) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            place = f"{file_name(uri)} line {line + data.count(10, 0, start)}"
            raise limits.past_limit(place, "a line of over 1 MB", "Check that this is a table, with a row to a line")
        start = end + 1


def as_utf8(chunk: bytes, name: str, first_line: int, notes: set[str]) -> bytes:
    """Bytes that are not UTF-8 are taken as Windows-1252, and `notes` says so."""
    if (zero := chunk.find(0)) >= 0:
        line = first_line + chunk.count(b"\n", 0, zero)
        raise InputError(f"{name} line {line}: not text (it holds a zero byte). Save it as CSV, or set `encoding`")
    if chunk.isascii():
        return chunk
    try:
        return chunk.decode().replace("\ufeff", "").encode()
    except UnicodeDecodeError:
        text = chunk.decode(errors="surrogateescape")
    if unknown := _NOT_WESTERN.search(text):
        line = first_line + text.count("\n", 0, unknown.start())
        raise InputError(f'{name} line {line}: neither UTF-8 nor Windows-1252. Set `encoding`, such as "cp1251"')
    notes.add(f"{name} is not UTF-8, and was read as Windows-1252. If its accents look wrong, set `encoding`")
    return text.translate(_WINDOWS).encode()


def chunks_after(uri: str, encoding: str | None, after: int) -> Iterator[tuple[int, bytes]]:
    """As `line_chunks`, from the line that follows line `after`."""
    for line, chunk in line_chunks(uri, encoding):
        if line <= after:
            *passed, chunk = chunk.split(b"\n", after - line + 1)
            line += len(passed)
        if chunk:
            yield line, chunk


def text_chunks(uri: str, encoding: str | None, notes: set[str], after: int = 0) -> Iterator[tuple[int, bytes]]:
    """As `chunks_after`, in UTF-8."""
    for line, chunk in chunks_after(uri, encoding, after):
        yield line, as_utf8(chunk, file_name(uri), line, notes)


def first_lines(uri: str, encoding: str | None, count: int) -> list[str]:
    """The top of a file, to tell its layout from. Bad bytes are left for the full reading to report."""
    lines: list[bytes] = []
    for _, chunk in line_chunks(uri, encoding, 1 << 16):
        lines += chunk.split(b"\n")[:-1]
        if len(lines) >= count or sum(map(len, lines)) > 2 * limits.LINE_BYTES:
            break
    return [_leniently(line) for line in lines[:count]]


def _leniently(line: bytes) -> str:
    text = line.decode(errors="surrogateescape").translate(_WINDOWS).replace("\ufeff", "")
    return text.encode(errors="replace").decode()
