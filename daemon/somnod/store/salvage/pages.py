"""Reading an SQLite file page by page, without trusting any of it.

SQLite stops at the first bad page, and Python does not offer its recovery extension. The format is
fixed for good: https://www.sqlite.org/fileformat2.html
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from somnod.store.database import PAGE_BYTES

_MAGIC = b"SQLite format 3\0"
_FILE_HEADER_BYTES = 100
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_INDEX_BRANCH, _TABLE_BRANCH, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_FIXED_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)
_FLOAT, _ZERO, _ONE, _FIRST_SIZED = 7, 8, 9, 12
_MAX_HEADER_BYTES = 127
_NONSENSE = (ValueError, IndexError, struct.error)


class Record(NamedTuple):
    """`values` stop short of `width` where the rest cannot be read. An index has no `rowid`."""

    rowid: int | None
    values: list[Any]
    width: int


class Page(NamedTuple):
    records: list[Record]
    children: list[int]
    is_whole: bool


class Pages:
    """A database file, with what was committed to its write-ahead log laid over it."""

    def __init__(self, file: BinaryIO, log_path: Path) -> None:
        self._file = file
        self._logged: dict[int, bytes] = {}
        self._size = PAGE_BYTES
        self.count = -(-file.seek(0, 2) // self._size)
        with suppress(OSError):
            self._read_log(log_path.read_bytes())

    def header_field(self, offset: int) -> int | None:
        first = self._content(1)
        return int.from_bytes(first[offset : offset + 4]) if first.startswith(_MAGIC) else None

    def free(self) -> set[int]:
        """The pages of deleted rows, which may still look like a table's."""
        found: set[int] = set()
        trunk = self.header_field(32) or 0
        with suppress(*_NONSENSE):
            while 0 < trunk <= self.count and trunk not in found:
                found.add(trunk)
                content = self._content(trunk)
                trunk, count = struct.unpack_from(">II", content)
                found.update(struct.unpack_from(f">{count}I", content, 8))
        return found

    def tree(self, root: int, seen: set[int]) -> Iterator[Page]:
        """Every page that can be reached from a root, and has not been seen."""
        waiting = [root]
        while waiting:
            if (number := waiting.pop()) in seen:
                continue
            seen.add(number)
            page = self.page(number)
            if not page.is_whole:
                page = page._replace(records=page.records + self._carve(number))
            waiting += reversed(page.children)
            yield page

    def holding(self, text: bytes) -> Iterator[Page]:
        return (self.page(at) for at in range(1, self.count + 1) if text in self._content(at))

    def page(self, number: int) -> Page:
        content = self._content(number)
        start = _FILE_HEADER_BYTES if number == 1 else 0
        kind, count = struct.unpack_from(">BxxH", content, start)
        is_branch = kind in (_INDEX_BRANCH, _TABLE_BRANCH)
        if not (is_branch or kind in (_INDEX_LEAF, _TABLE_LEAF)) or 4 * count > self._size:
            return Page([], [], is_whole=False)
        children: list[int] = []
        records, is_whole = [], True
        for at in struct.unpack_from(f">{count}H", content, start + (12 if is_branch else 8)):
            try:
                if is_branch:
                    children += struct.unpack_from(">I", content, at)
                if kind != _TABLE_BRANCH:
                    records.append(self._cell(content, at + 4 * is_branch, kind == _TABLE_LEAF))
            except _NONSENSE:
                is_whole = False
        if is_branch:
            children += struct.unpack_from(">I", content, start + 8)
        real = [child for child in children if 1 < child <= self.count]
        return Page(records, real, is_whole and real == children)

    def _carve(self, number: int) -> list[Record]:
        """Try every offset of a page whose list of cells is lost. Most finds are nonsense."""
        content, found = self._content(number), []
        for at in range(self._size) if content.strip(b"\0\xff") else ():
            if not content[at]:
                continue
            for has_rowid in (True, False):
                with suppress(*_NONSENSE):
                    found.append(self._cell(content, at, has_rowid))
        return found

    def _cell(self, content: bytes, at: int, has_rowid: bool) -> Record:
        total, at = _varint(content, at)
        rowid = None
        if has_rowid:
            rowid, at = _varint(content, at)
            rowid = (rowid + 2**63) % 2**64 - 2**63
        size = self._size
        most = size - 35 if has_rowid else (size - 12) * 64 // 255 - 23
        least = (size - 12) * 32 // 255 - 23
        local = total if total <= most else least + (total - least) % (size - 4)
        local = local if local <= most else least
        types, start = _serial_types(content[at : at + local], total)
        parts, link = [content[at : at + local]], content[at + local : at + local + 4]
        for _ in range(min(self.count, -(-(total - local) // (size - 4)))):
            if not 1 < (following := int.from_bytes(link)) <= self.count:
                break
            spilled = self._content(following)
            link = spilled[:4]
            parts.append(spilled[4:])
        if total > local and any(link):  # The last page links to none, so this one is garbage.
            parts = parts[:-1] or parts
        return Record(rowid, _values(b"".join(parts)[:total], start, types), len(types))

    def _content(self, number: int) -> bytes:
        content = self._logged.get(number, b"")
        if not content and 0 < number <= self.count:
            with suppress(OSError):  # A bad sector is one more bad page.
                self._file.seek((number - 1) * self._size)
                content = self._file.read(self._size)
        return content.ljust(self._size, b"\xff")

    def _read_log(self, log: bytes) -> None:
        step, pending = _FRAME_HEADER_BYTES + self._size, {}
        for at in range(_LOG_HEADER_BYTES, len(log) - step + 1, step):
            # Frames with another salt are left over from before the log began again.
            if log[at + 8 : at + 16] != log[16:24]:
                break
            number, count_at_commit = struct.unpack_from(">II", log, at)
            pending[number] = log[at + _FRAME_HEADER_BYTES : at + step]
            if count_at_commit:
                self._logged |= pending
                self.count, pending = min(count_at_commit, self.count + len(pending)), {}


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | content[end] & 0x7F
        if content[end] < 0x80:
            return value, end + 1
    return value << 8 | content[at + 8], at + 9


def _serial_types(payload: bytes, total: int) -> tuple[list[int], int]:
    """The columns' types, and where their values start."""
    start, at = _varint(payload, 0)
    types = []
    while at < start <= _MAX_HEADER_BYTES:
        serial_type, at = _varint(payload, at)
        types.append(serial_type)
    if not types or at != start or start + sum(map(_bytes_of, types)) != total:
        raise ValueError("not a record")
    return types, start


def _bytes_of(serial_type: int) -> int:
    if serial_type < _FIRST_SIZED:
        return _FIXED_BYTES[serial_type]
    return (serial_type - _FIRST_SIZED) // 2


def _values(payload: bytes, at: int, types: list[int]) -> list[Any]:
    values = []
    with suppress(*_NONSENSE):
        for serial_type in types:
            end = at + _bytes_of(serial_type)
            if end > len(payload):
                break
            values.append(_value(serial_type, payload[at:end]))
            at = end
    return values


def _value(serial_type: int, content: bytes) -> Any:
    if serial_type >= _FIRST_SIZED:
        if serial_type % 2 and b"\0" in content:
            raise ValueError("zeros in text")
        return content.decode() if serial_type % 2 else content
    if serial_type == _FLOAT:
        return struct.unpack(">d", content)[0]
    if serial_type in (_ZERO, _ONE):
        return serial_type - _ZERO
    return int.from_bytes(content, signed=True) if serial_type else None
