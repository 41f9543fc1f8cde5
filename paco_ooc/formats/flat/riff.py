"""Where a sound file's samples end. Its header is written first, so the size there may be a placeholder, or stale."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from ...errors import InputError
from ...system import warn
from ...system.frozen import frozen

CHUNK_LIMIT = 1000
_TAIL_BYTES = 1 << 20
_KNOWN_CHUNKS = re.compile(rb"LIST|JUNK|PEAK|PAD |cue |bext|iXML|axml|id3 |ID3 |smpl|inst|fact|guan|_PMX|RIFF|data")
_TAGS = re.compile(rb"TAG(?:.{125}|\+.{351})\Z|ID3[\x02-\x04]\0|APETAGEX", re.DOTALL)

# Writers to a pipe state the most that they dare, less a header or a part of a frame.
_MOST = (0x7FFF_0000, 0x7FFF_F000, 1 << 31, 1 << 32, 1 << 63, 1 << 64)
_SLACK = 4096


@frozen
class Riff:
    file: BinaryIO
    path: str
    order: str
    """The byte order, as `struct` spells it."""
    head: str = "4sI"
    """A chunk's name and length, likewise."""
    alignment: int = 2
    counts_head: bool = False
    """Whether a chunk's length takes in its head."""

    @property
    def _head_bytes(self) -> int:
        return struct.calcsize(self.order + self.head)

    @property
    def _size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def _read(self, place: int, count: int) -> bytes:
        return os.pread(self.file.fileno(), count, place)

    def _chunk(self, place: int) -> tuple[bytes, int]:
        name, length = struct.unpack(self.order + self.head, self._read(place, self._head_bytes))
        return name, max(0, length - self._head_bytes * self.counts_head)

    def chunks(self, place: int) -> Iterator[tuple[bytes, int, int]]:
        """Yield the name of each chunk from `place` on, and the place and the length of its contents."""
        size, long_length = self._size, None
        for _ in range(CHUNK_LIMIT):
            if place + self._head_bytes > size:
                return
            name, length = self._chunk(place)
            place += self._head_bytes
            if name == b"ds64":
                long_length = int.from_bytes(self._read(place + 8, 8), "little")
            elif name == b"data" and length == 0xFFFF_FFFF and long_length is not None:
                length = long_length
            yield name, place, length
            place += length + -length % self.alignment

    def contents(self, wanted: Collection[bytes], place: int, count: int) -> dict[bytes, bytes]:
        """Return up to `count` bytes of the first chunk of each name, which are empty if there is none."""
        found = dict.fromkeys(wanted, b"")
        for name, start, length in self.chunks(place):
            if name in found and not found[name]:
                found[name] = self._read(start, min(count, length))
        return found

    def find_samples(self) -> tuple[bytes, int, int]:
        """Return the format chunk, and the offset and the stated length of the samples."""
        fmt, count = b"", 0
        for name, place, length in self.chunks(12):
            count += 1
            if name == b"fmt ":
                fmt = self._read(place, min(length, 40))
            elif name == b"data":
                return fmt, place, length
        if count < CHUNK_LIMIT:
            raise struct.error("the file ends before its samples")
        raise InputError(f"{self.path} has no samples in its first {CHUNK_LIMIT} chunks; it is damaged")

    def true_run(self, offset: int, stated: int, frame_bytes: int) -> tuple[int, int]:
        """Return the offset and the length of the samples, given what the header says of them."""
        if not self._is_header(offset):
            return offset, self._true_length(offset, stated, frame_bytes)
        # A writer that cannot go back to correct its header writes it again: before the samples, and once after them.
        start, end = offset, self._size
        while self._is_header(start):
            start += offset
        if end - offset >= start and self._is_header(end - offset):
            end -= offset
        frames = max(0, end - start) // frame_bytes
        warn.later(
            f"the header of {self.path} comes more than once, as when it is written to a pipe; "
            f"the {frames} samples between the copies are read"
        )
        return start, frames * frame_bytes

    def _is_header(self, place: int) -> bool:
        """Return whether the file's signature comes again here. A length may stand between its two parts."""
        own, other = self._read(0, 16), self._read(place, 16)
        return own[:4] == other[:4] and (own[4:8] == other[4:8] or own[8:12] == other[8:12])

    def _true_length(self, offset: int, stated: int, frame_bytes: int) -> int:
        """Return the stated length, even of a truncated file, unless it is a placeholder or more samples follow."""
        end, rest = offset + stated, self._size - offset - stated
        is_placeholder = stated == 0 or any(0 <= most - stated <= _SLACK for most in _MOST)
        if rest < 0 and not is_placeholder:
            return stated
        if rest >= 0:
            ends = {end, end + stated % 2, end + -stated % self.alignment}  # not every writer pads an odd length
            if rest < frame_bytes or rest == stated % 2 or any(map(self._is_trailer, ends)):
                return stated
            if self._is_other_than_samples(ends, is_placeholder):
                warn.later(f"{self.path} has {rest} bytes after the samples that its header counts; they are left out")
                return stated
        length = self._trailer_start(offset) - offset
        frames = length // frame_bytes
        cause = f"a placeholder ({stated:#x})" if is_placeholder else f"stale ({stated // frame_bytes} samples)"
        warn.later(
            f"the size in the header of {self.path} is {cause}; the {frames} samples that the file holds are read"
            + (", without a last one that is cut short" if length % frame_bytes else "")
        )
        return frames * frame_bytes

    def _is_trailer(self, place: int) -> bool:
        """Tell whether there are only whole chunks from here to the end, and perhaps a music player's tag."""
        size, head = self._size, self._head_bytes
        for _ in range(CHUNK_LIMIT):
            if place >= size or _TAGS.match(self._read(place, 512)):
                return True
            if place + head > size:
                return False
            name, length = self._chunk(place)
            is_more_sound = name in (b"RIFF", b"data") or self._is_header(place)
            if not re.fullmatch(rb"[ -~]{4}", name) or is_more_sound or place + head + length > size:
                return False
            place += head + length + -length % self.alignment
        return False

    def _is_other_than_samples(self, ends: set[int], is_placeholder: bool) -> bool:
        """Tell whether a damaged trailer, a second recording or mere padding follows."""
        rest = self._size - min(ends)
        if not any(_KNOWN_CHUNKS.match(self._read(end, 4)) or self._is_header(end) for end in ends):
            return not is_placeholder and rest <= _TAIL_BYTES and not self._read(min(ends), rest).strip(b"\0")
        if rest >= 1 << 32:
            raise InputError(
                f"{self.path} is longer than the 4 GiB that its header can count; convert it to RF64, "
                f"for instance with ffmpeg -ignore_length 1 -i IN -c copy -rf64 always OUT"
            )
        return True

    def _trailer_start(self, offset: int) -> int:
        """Some writers to a pipe still add their tags at the end."""
        start = max(offset, self._size - _TAIL_BYTES)
        places = (start + found.start() for found in _KNOWN_CHUNKS.finditer(self._read(start, _TAIL_BYTES)))
        return next(filter(self._is_trailer, places), self._size)
