"""Files are written whole or not at all, and never over another unasked."""

import errno
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = (0.02, 0.1, 0.5, 1.0)  # seconds; on Windows a reader or a virus scanner holds a file against replacement


def user_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises where a name begins with ~ and is no user's)


def checked_target(
    path: str | os.PathLike[str], overwrite: bool, suffixes: tuple[str, ...], may_exist: bool = False
) -> Path:
    """Refuse now what would fail only when there is something to lose."""
    target = user_path(path)
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {target}: its name must end in {' or '.join(suffixes)}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: the folder {target.parent.resolve()} is read-only")
    if os.path.lexists(target) and not (overwrite or may_exist):
        raise _exists(target)
    if os.path.lexists(target) and overwrite and (obstacle := _obstacle(target)):
        raise PermissionError(f"cannot replace {target}: {obstacle}, or choose another name")
    return target


def _obstacle(target: Path) -> str | None:
    """What keeps a file from being replaced, and the mend."""
    file, folder = target.lstat(), target.parent.stat()
    if (
        sys.platform != "win32"
        and folder.st_mode & stat.S_ISVTX
        and os.geteuid() not in (0, file.st_uid, folder.st_uid)
    ):
        return "it is another user's, in a shared folder. Ask them to remove it"
    try:
        target.replace(target)  # changes nothing, but Windows refuses it for a file that is open
    except OSError:
        return "it is open, here or in another program. Close it (a result has close())"
    try:
        if stat.S_ISREG(file.st_mode):
            os.close(os.open(target, os.O_WRONLY))
    except PermissionError as error:
        if sys.platform == "win32" or error.errno == errno.EPERM:  # elsewhere a merely read-only file can be replaced
            return "it is protected. Make it writable"
    return None


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} already exists; choose another name, or replace it with --overwrite (overwrite=True)"
    )


@contextmanager
def whole_or_nothing(target: Path, overwrite: bool) -> Iterator[Path]:
    """Give a path to write to, which becomes `target` only if the writing ends well."""
    draft = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        yield draft
        publish(draft, target, overwrite)
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, target: Path, overwrite: bool) -> None:
    """Make `target` appear in one step with the content of `draft`, which may or may not remain."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if not overwrite:
        try:
            os.link(draft, target)  # unlike a rename, this fails if the target has appeared in the meantime
            return
        except OSError:  # that, or a file system without hard links
            if os.path.lexists(target):
                raise _exists(target) from None
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)
