"""An entry's file: compressed frames, and an empty one to end them.

Each frame's checksum covers the key and all frames before it. So a file that is cut short,
changed, reordered or renamed is found out.
"""

import hashlib
import os
import struct
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

_HEAD = struct.Struct("<QQ")  # a frame's bytes as stored, and as given
_CODEC = "zstd"


class Damaged(Exception):
    pass


class FrameWriter:
    def __init__(self, file: IO[bytes], key: str) -> None:
        self.file = file
        self._checksum = hashlib.sha256(key.encode())

    def write(self, content: bytes) -> None:
        packed = pa.compress(content, _CODEC, asbytes=True)
        frame = _HEAD.pack(len(packed), len(content)) + packed
        self._checksum.update(frame)
        self.file.write(frame + self._checksum.digest())

    def end(self) -> None:
        self.write(b"")


def _checked(file: IO[bytes], key: str) -> Iterator[tuple[bytes, int]]:
    checksum = hashlib.sha256(key.encode())
    file_bytes = file.seek(0, os.SEEK_END)
    file.seek(0)
    while True:
        head = file.read(_HEAD.size)
        if len(head) < _HEAD.size:
            raise Damaged
        packed_bytes, given_bytes = _HEAD.unpack(head)
        packed = file.read(min(packed_bytes, file_bytes))
        checksum.update(head + packed)
        if file.read(checksum.digest_size) != checksum.digest():
            raise Damaged
        if not given_bytes:
            return
        yield packed, given_bytes


def check_frames(file: IO[bytes], key: str) -> None:
    for _ in _checked(file, key):
        pass


def read_frames(file: IO[bytes], key: str) -> Iterator[bytes]:
    for packed, given_bytes in _checked(file, key):
        yield pa.decompress(packed, given_bytes, _CODEC, asbytes=True)
