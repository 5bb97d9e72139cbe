"""Makes sure that one Ctrl-C ends the work.

Python raises `KeyboardInterrupt` in whatever Python code runs next, and much of that loses it:

- Python drops an exception in a finaliser or in a callback from C. JAX has a callback at the end of
  each garbage collection, and LLVM has one at the end of each compilation.
- A compiled module that is being imported turns it into an `ImportError`, or aborts. Libraries then
  take that for a missing option, and PuLP imports HiGHS under a bare `except`.
- A Numba kernel that returns an array turns it into a `SystemError`.

JAX lets it through while it compiles, but leaves the compiler running, which then crashes at exit.
"""

import _thread
import functools
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from types import CodeType, FrameType
from typing import ParamSpec, TypeVar

_REPEAT_S = 0.05

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class InsistentInterrupts:
    """A context that ends in `KeyboardInterrupt` soon after Ctrl-C, whatever swallows it at first.

    The signal is repeated until the context has been left. Unless Ctrl-C is pressed again, it waits
    for an import, for JAX's compiler, and for code that is tidying up after the interrupt.

    Python's handler is put back at the end. A program that has its own handler, or that ignores the
    signal, is left alone.
    """

    def __init__(self) -> None:
        self._is_active = False
        self._was_pressed = False
        self._is_repeat = False
        self._is_over = threading.Event()
        self._repeater = threading.Thread(target=self._repeat_signal, daemon=True)
        self._outer_hook = sys.unraisablehook

    def __enter__(self) -> None:
        is_main_thread = threading.current_thread() is threading.main_thread()
        has_usual_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._is_active = is_main_thread and has_usual_handler
        if self._is_active:
            signal.signal(signal.SIGINT, self._on_signal)

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if not self._is_active:
            return
        self._is_over.set()
        if self._was_pressed:
            self._repeater.join()
        # A handler that the work has set for itself stays.
        if signal.getsignal(signal.SIGINT) == self._on_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._was_pressed:
            sys.unraisablehook = self._outer_hook
            if not isinstance(error, KeyboardInterrupt):
                raise KeyboardInterrupt from None

    def _on_signal(self, _number: int, frame: FrameType | None) -> None:
        is_pressed_again = self._was_pressed and not self._is_repeat
        self._is_repeat = False
        if not self._was_pressed:
            self._was_pressed = True
            sys.unraisablehook = self._on_dropped_exception
            self._repeater.start()
        running = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
        if any(code.co_qualname.startswith(type(self).__name__) for code in running):
            return  # the context must get to put everything back
        must_wait = any(map(_must_finish, running)) or _is_handling_an_interrupt()
        if is_pressed_again or not must_wait:
            raise KeyboardInterrupt

    def _repeat_signal(self) -> None:
        while not self._is_over.wait(_REPEAT_S):
            self._is_repeat = True
            main_thread_id = threading.main_thread().ident
            if hasattr(signal, "pthread_kill") and main_thread_id is not None:
                # Only a real signal wakes a thread that is waiting.
                signal.pthread_kill(main_thread_id, signal.SIGINT)
            else:
                _thread.interrupt_main()

    def _on_dropped_exception(self, dropped: "sys.UnraisableHookArgs") -> None:
        """Keep Python from printing a traceback for an interrupt that will be raised again."""
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            self._outer_hook(dropped)


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have each call of a function that may take long run under `InsistentInterrupts`."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with InsistentInterrupts():
            return function(*arguments, **keywords)

    return run


def _must_finish(code: CodeType) -> bool:
    """Tell whether this function is a part of an import, or of a compilation by JAX."""
    is_import = code.co_filename == "<frozen importlib._bootstrap>"
    return is_import or code.co_name.startswith("backend_compile")


def _is_handling_an_interrupt() -> bool:
    """Tell whether an `except`, `finally` or `__exit__` is at work on a `KeyboardInterrupt`."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
