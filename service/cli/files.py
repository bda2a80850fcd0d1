"""Writing the files that a command was asked for."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path


def write_file(path: Path, chunks: Iterable[bytes]) -> None:
    """If the disk fills up, an earlier file of that name stays whole, and no half of a new one is left."""
    draft = path.with_name(f".spareplan-{os.getpid()}.part")
    try:
        if not _can_be_replaced(path):
            with path.open("wb") as file:
                file.writelines(chunks)
            return
        try:
            with draft.open("wb") as file:
                if path.exists():
                    shutil.copymode(path, draft)
                file.writelines(chunks)
            try:
                draft.replace(path)
            except OSError:  # a file that is mounted by itself, as in a container
                shutil.copyfile(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        # An error in a write names no file, and the user does not know the draft's name.
        raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None


def _can_be_replaced(path: Path) -> bool:
    """A link, a device, a pipe, or another user's file must stay what it is."""
    if path.is_symlink() or not os.access(path.parent, os.W_OK):
        return False
    if not path.exists():
        return True
    found = path.stat()
    is_ours = not hasattr(os, "getuid") or (found.st_uid, found.st_gid) == (os.getuid(), os.getgid())
    return path.is_file() and found.st_nlink == 1 and is_ours and os.access(path, os.W_OK)


def flush_output() -> None:
    """Python would flush as it exits, and could then report a full disk only as an ignored exception."""
    try:
        if sys.stdout and not sys.stdout.closed:
            sys.stdout.flush()
    except OSError as error:
        if is_out_of_room(error):
            # What is left in the buffer goes nowhere, so that the flush at the exit does not fail too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def is_out_of_room(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def file_trouble(error: OSError) -> str | None:
    """What to say of a file that cannot be used. None if the error is about something else."""
    if is_out_of_room(error):
        return (
            f"{error.filename or 'The output'} cannot be written, because the disk is full ({error.strerror}). "
            "Free some space, or write to another disk."
        )
    if error.filename:
        return f"{error.filename}: {error.strerror}; check the path and its permissions."
    return None
