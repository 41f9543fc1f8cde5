"""The true length of a FLAC file. Its frames are numbered, so the last one tells what the header may have wrong."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...system import interrupts
from ...system.frozen import frozen
from ..flat.contiguous import bytes_at
from ..flat.riff import CHUNK_LIMIT

_STREAM = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_COUNT_AT, _COUNT_BITS = 21, 36
"""The count of samples is the low bits of the five bytes that lie so far after the signature's start."""
_SYNC = re.compile(rb"\xff(?=[\xf8\xf9])")
_LONGEST_FRAME_HEADER = 16
_TAIL_BYTES = (1 << 16, 1 << 20, 1 << 23)
_PROBES, _PROBE_BYTES, _SCAN_BYTES = 8, 1 << 15, 1 << 20


@frozen
class Flac:
    path: str
    start: int
    """The place of the signature, which a tag may precede."""
    head: bytes
    """The bytes from there to the end of the count."""

    @classmethod
    def of(cls, path: str) -> Flac | None:
        """Return None if the file is not FLAC."""
        with open(path, "rb") as file:
            tag = file.read(10).ljust(10, b"\0")
            size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
            start = file.seek(10 + size if tag.startswith(b"ID3") else 0)
            head = file.read(_COUNT_AT + 5)
        return cls(path, start, head) if _STREAM.match(head) and len(head) == _COUNT_AT + 5 else None

    @property
    def stated(self) -> int:
        """The samples that the header counts, or 0 if its writer did not know."""
        return int.from_bytes(self.head[_COUNT_AT:]) % (1 << _COUNT_BITS)

    def counted(self) -> int | None:
        """Return the samples that the frames hold, if the last one is found. Refuses streams laid end to end."""
        size = os.path.getsize(self.path)
        count = next(filter(None, (self._end(max(0, size - tail), size) for tail in _TAIL_BYTES)), None)
        # A second stream counts from 0 again. A large file is searched for it only on such evidence.
        places = (size * probe // _PROBES for probe in range(_PROBES))
        firsts = (next(self._frames(place, min(size, place + _PROBE_BYTES)), None) for place in places)
        numbers = [first[0] for first in firsts if first]
        origin = self._origin(size)
        count = count and count - origin
        is_suspect = size <= _SCAN_BYTES or count != self.stated or numbers != sorted(numbers)
        if is_suspect and (second := self._second_stream(size)):
            raise InputError(
                f"{self.path} has a second FLAC header at byte {second}, as when files are laid end to end; "
                "name those files with a pattern, or split it there"
            )
        if origin and count and count > self.stated:
            raise InputError(f"{self.path} is cut from a longer stream, and miscounts its samples; encode it again")
        return count

    def reopened(self, count: int) -> io.FileIO:
        """Return the file as it would be if its header stated this count."""
        field = int.from_bytes(self.head[_COUNT_AT:]) - self.stated + count % (1 << _COUNT_BITS)
        return _Amended(self.path, self.start + _COUNT_AT, field.to_bytes(5))

    def _origin(self, size: int) -> int:
        """Return the number of the first sample, which is not 0 in a stretch that was cut out with no recoding."""
        place, is_last = self.start + 4, False
        for _ in range(CHUNK_LIMIT):
            if is_last or place + 4 > size:
                break
            block = bytes_at(self.path, place, 4).tobytes()
            place, is_last = place + 4 + int.from_bytes(block[1:]), block[0] >= 0x80
        return next(self._frames(min(place, size), min(place + _LONGEST_FRAME_HEADER, size)), (0, 0))[0]

    def _end(self, start: int, stop: int) -> int | None:
        """Coded samples can look like a frame's header, so one counts only if it follows on from another."""
        ends, last = {0}, None
        for first, length in self._frames(start, stop):
            last = first + length if first in ends and (first or last is None) else last
            ends.add(first + length)
        return last

    def _frames(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Yield the first sample and the length of each frame that seems to begin among these bytes."""
        data, block = bytes_at(self.path, start, stop - start).tobytes(), int.from_bytes(self.head[10:12])
        for sync in _SYNC.finditer(data):
            if frame := _frame(data[sync.start() : sync.start() + _LONGEST_FRAME_HEADER], block):
                yield frame

    def _second_stream(self, size: int) -> int | None:
        for start in range(self.start + 1, size, _SCAN_BYTES):
            interrupts.check()
            if found := _STREAM.search(bytes_at(self.path, start, min(_SCAN_BYTES + 8, size - start)).tobytes()):
                return start + found.start()
        return None


def _frame(header: bytes, block: int) -> tuple[int, int] | None:
    """Return the first sample and the length that a frame's header states, if its checksum holds."""
    header = header.ljust(_LONGEST_FRAME_HEADER, b"\0")
    length_code, rate_code = divmod(header[2], 16)
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded as UTF-8 codes a character
    if not length_code or rate_code == 15 or header[3] & 1 or header[3] >= 0xB0 or ones in (1, 8):
        return None
    number, place = header[4] & 0x7F >> ones, 4 + max(ones, 1)
    for byte in header[5:place]:
        number = number << 6 | byte & 0x3F
    if length_code in (6, 7):
        length = int.from_bytes(header[place : (place := place + length_code - 5)]) + 1
    else:
        length = 192 if length_code == 1 else 144 << length_code if length_code < 6 else 1 << length_code
    checksum = 0
    for byte in header[: place + {12: 1, 13: 2, 14: 2}.get(rate_code, 0) + 1]:
        checksum ^= byte
        for _ in range(8):
            checksum = checksum << 1 ^ (0x107 if checksum & 0x80 else 0)
    counts_samples = header[1] & 1
    return None if checksum else (number if counts_samples else number * block, length)


class _Amended(io.FileIO):
    """A file that reads with a few of its bytes replaced."""

    def __init__(self, path: str, place: int, amendment: bytes) -> None:
        super().__init__(path)
        self._amendment = dict(enumerate(amendment, place))

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for place, byte in self._amendment.items():
            if start <= place < start + count:
                memoryview(buffer)[place - start] = byte
        return count
