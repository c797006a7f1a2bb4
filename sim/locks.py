"""A lock between processes that works on any file system."""

import errno
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


def acquire_lock(path: Path, seconds: float) -> BaseFileLock:
    """Return a held lock, or raise filelock's Timeout after so many seconds.

    The system frees a `flock` when its process dies. A network drive may have none, and then the
    lock is a file that names its process, which only a command on the same machine can find dead.
    """
    lock: BaseFileLock = FileLock(path, timeout=seconds, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        with suppress(OSError):
            path.unlink()
        lock = SoftFileLock(path.with_name(f"{path.name}.owner"), timeout=seconds)
        lock.acquire()
    return lock
