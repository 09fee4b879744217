"""Bytes to decoded, numbered rows of text, a block at a time and within limits."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Ints
from ...core.errors import FileError
from ...core.vocabulary.names import INVISIBLE
from ..files.compression import read_chunks
from ..files.decoding import find_encoding
from ..files.limits import check_size
from ..reader import ReadOptions

BLOCK_BYTES = 1 << 22
# #N/A and its kin are spreadsheet values. Each of these rows holds no record.
COMMENT = r"^\s*(#($|[^NVDR])|#(N[^/AU]|V[^A]|D[^I]|R[^E])|#[A-Z]+[\s:=_]|[%!/>])"


@dataclass(frozen=True)
class Block:
    """Rows of a file, with their line numbers. Each string of `text` ends with one line feed."""

    path: Path
    text: pa.StringArray
    numbers: Ints
    # The bytes were not UTF-8 and nothing named their encoding, so Windows-1252 stood in.
    guessed: bool = False
    # This is the file's last row, alone, and it had no line end.
    unterminated: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    def text_of(self, row: int) -> str:
        return str(self.text[row].as_py())[:-1]

    def numbered(self, most: int | None = None) -> list[tuple[int, str]]:
        """The number and text of each row, or of the first `most`."""
        rows = zip(self.numbers[:most].tolist(), self.text[:most].to_pylist(), strict=True)
        return [(number, text[:-1]) for number, text in rows]

    def error(self, row: int, cause: str) -> FileError:
        return FileError(self.path, cause, int(self.numbers[row]))

    def keep(self, wanted: Bools) -> "Block":
        if wanted.all():
            return self
        if wanted[(first := int(np.argmax(wanted))) :].all():
            return replace(self, text=self.text[first:], numbers=self.numbers[first:])
        return replace(self, text=self.text.filter(wanted), numbers=self.numbers[wanted])

    def matching(self, pattern: str) -> Bools:
        return flags(pc.match_substring_regex(self.text, pattern))

    def opening_with(self, first_bytes: bytes, pattern: str, place: int = 0) -> Bools:
        """As `matching`, but quicker: only rows with one of `first_bytes` at `place` are tried."""
        data, offsets = bytes_of(self.text)
        table = np.zeros(256, bool)
        table[list(first_bytes)] = True
        found: Bools = table[data.take(offsets[:-1] + place, mode="clip")]
        if found.any():
            found[found.copy()] = self.keep(found).matching(pattern)
        return found

    def without_invisible(self) -> "Block":
        """For rows whose cells are told by delimiters, and not by counting characters."""
        if bytes_of(self.text)[0].max(initial=0) < 128:
            return self
        return replace(self, text=pc.replace_substring_regex(self.text, INVISIBLE, ""))

    def comments(self) -> Bools:
        return self.opening_with(b" \t#%!/>", COMMENT)

    def refuse(self, bad: Bools, cause: str) -> None:
        """Raise for the first bad row, if there is one."""
        if bad.any():
            raise self.error(int(np.argmax(bad)), cause)

    def refuse_guessed_letters(self) -> None:
        """Refuse letters in an unnamed code page. A degree sign is the same in nearly all."""
        if self.guessed:
            self.refuse(
                self.matching(r"[^\x00-\x7f°\x{a0}]"),
                "the text is not UTF-8, and its letters depend on the code page. "
                "Name that, as in --encoding cp1252.",
            )


def flags(mask: pa.BooleanArray) -> Bools:
    """An Arrow mask as a numpy one, with null as false."""
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False))


def empty_as_null(text: pa.StringArray) -> pa.StringArray:
    return pc.if_else(pc.equal(text, ""), None, text)


def bytes_of(text: pa.StringArray) -> tuple[Ints, Ints]:
    """The bytes of all the strings, not copied, and where each starts and the last one ends."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def read_blocks(path: Path, options: ReadOptions, nuls: bool = False) -> Iterator[Block]:
    """Every row of a text file, whatever its compression, encoding and line ends.

    A NUL is refused, unless `nuls` says that the caller deals with them. A run of them is then one.
    """
    chunks = read_chunks(path, BLOCK_BYTES)
    start = next(chunks, b"")
    encoding = find_encoding(start, options)
    chunks = chain([start], chunks)
    if encoding not in (None, "utf-8"):
        chunks, nuls = _as_utf8(chunks, encoding), False
    number, size, rest = 1, 0, b""
    for chunk in _with_line_feeds(chunks):
        check_size(path, size := size + len(chunk), options)
        if nuls and b"\0\0" in chunk:
            chunk = re.sub(b"\0\0+", b"\0", chunk)
        end = chunk.rfind(b"\n") + 1
        if end:
            block = _split(path, rest + memoryview(chunk)[:end], number, encoding, options, nuls)
            number, rest = number + len(block), b""
            yield block
        rest += chunk[end:]
        if len(rest) > options.max_line_bytes:
            _split(path, rest + b"\n", number, encoding, options, nuls)  # Raises, with the cause.
    if rest := rest.rstrip(b"\x1a"):  # DOS ends a file with Ctrl-Z.
        last = _split(path, rest + b"\n", number, encoding, options, nuls)
        yield replace(last, unterminated=True)


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    # Bad bytes become NUL, which is refused where the line number is known.
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for chunk in chain(chunks, [b""]):
        yield decoder.decode(chunk, final=not chunk).replace("\ufffd", "\0").encode()


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _split(
    path: Path, data: bytes, number: int, encoding: str | None, options: ReadOptions, nuls: bool
) -> Block:
    def not_text(position: int) -> FileError:
        cause = (
            f"this is not {encoding} text. Name the right encoding with --encoding."
            if encoding
            else "this is not text. The file is damaged, or in a format that mistie does not read."
        )
        return FileError(path, cause, number + data.count(b"\n", 0, position))

    if not nuls and (position := data.find(b"\0")) >= 0:
        raise not_text(position)
    guessed = False
    if not data.isascii():
        try:
            # Joining files leaves byte-order marks in the middle too.
            data = data.decode().replace("\ufeff", "").encode()
        except UnicodeDecodeError as error:
            if encoding:
                raise not_text(error.start) from None
            data, guessed = data.decode("cp1252", errors="replace").encode(), True
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    offsets = np.concatenate([[0], ends + 1]).astype(np.int32)
    if (long := np.diff(offsets) > options.max_line_bytes + 1).any():
        cause = f"the line is over {options.max_line_bytes:,} bytes. Raise --max-line-bytes."
        raise FileError(path, cause, number + int(np.argmax(long)))
    text = pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(data))
    return Block(path, text, np.arange(number, number + len(ends)), guessed)
