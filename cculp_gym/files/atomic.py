"""Writing a file whole or not at all."""

import os
import uuid
from pathlib import Path

from cculp_gym.problem.errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file at `path` with `content`. If that fails, the old file stays as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.parent == Path("/dev") or (target.exists() and not target.is_file()):
            # A pipe or a device cannot be replaced, and a folder fails here with its own reason.
            with target.open("ab") as device:
                device.write(data)
            return
        target = target.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
