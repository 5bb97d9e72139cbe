"""Noticing that Numba has to compile, and sharing that work with a second process."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from numba.core import event

from cculp_gym.runtime.cache_folder import cache_folder
from cculp_gym.runtime.threads import usable_cores

_PACKAGE_PARENT = Path(__file__).parents[2]
# Its part takes some seconds. One that takes this long has been starved, and is not waited for.
_MOST_WAIT_S = 60


@contextlib.contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if Numba begins to compile within this block. Loading is no compiling."""
    with event.install_listener("numba:compile", _FirstStart(notify)):
        yield


class _FirstStart(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._has_notified = False

    def on_start(self, _: event.Event) -> None:
        if not self._has_notified:
            self._has_notified = True
            self._notify()

    def on_end(self, _: event.Event) -> None:
        """Nothing depends on an end."""


class CacheFiller(contextlib.AbstractContextManager["CacheFiller"]):
    """A second process that compiles into the cache folder, where this one may then find code.

    Whatever it fails to do is compiled here as usual. It is killed at the end of the block.
    """

    def __init__(self, module: str, *arguments: str) -> None:
        self._command = [sys.executable, "-P", "-m", module, *arguments]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Run the module, unless it has been started, or there is no second core or no folder."""
        if self._process is not None or usable_cores() < 2 or cache_folder() is None:
            return
        # It must import this very copy of the package.
        paths = [str(_PACKAGE_PARENT), os.environ.get("PYTHONPATH", "")]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        nowhere = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                self._command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=variables
            )

    def wait(self) -> None:
        """Let the process finish, if it has been started."""
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_MOST_WAIT_S)

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
