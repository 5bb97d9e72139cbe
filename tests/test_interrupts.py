"""One Ctrl-C ends the work, wherever it falls."""

import contextlib
import gc
import importlib
import signal
import subprocess
import sys
import threading
import time

import jax
import pytest

import cculp_gym as cc
from cculp_gym.cli import commands
from cculp_gym.runtime.interrupts import InsistentInterrupts

LONG_S = 20


@pytest.fixture(autouse=True)
def usual_handler():
    """A shell starts its background jobs with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press():
    signal.raise_signal(signal.SIGINT)


def press_in_a_collection():
    def callback(*_):
        gc.callbacks.remove(callback)
        press()

    gc.callbacks.append(callback)
    gc.collect(0)


def press_under_a_bare_except():
    with contextlib.suppress(BaseException):
        press()


def press_and_turn_it_into_another_error():
    try:
        press()
    except KeyboardInterrupt as interrupt:
        raise SystemError from interrupt


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "how",
    [press, press_in_a_collection, press_under_a_bare_except, press_and_turn_it_into_another_error],
)
def test_the_command_ends_whatever_swallows_the_interrupt(cculp, monkeypatch, how):
    def work(arguments):
        how()
        time.sleep(LONG_S)
        finished.append(True)
        return 0

    finished = []
    before = sys.unraisablehook, set(threading.enumerate())
    monkeypatch.setattr(commands.check, "run", work)
    assert cculp("check orders.csv") == (130, "", "cculp: interrupted\n")
    assert not finished
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert sys.unraisablehook is before[0]
    assert set(threading.enumerate()) <= before[1]


@pytest.mark.parametrize(
    "call",
    [
        lambda work: cc.solve(cc.generate("small"), lambda instance: work()),
        lambda work: cc.evaluate([lambda seen, mask: work()], "small", [1], bounds=False),
    ],
)
def test_a_call_from_python_ends_though_the_interrupt_was_dropped(call):
    def work():
        press_in_a_collection()
        time.sleep(LONG_S)

    with pytest.raises(KeyboardInterrupt):
        call(work)


@pytest.mark.parametrize(("presses", "is_imported"), [(1, True), (2, False)])
def test_an_import_is_finished_unless_ctrl_c_is_pressed_again(
    tmp_path, monkeypatch, presses, is_imported
):
    lines = ["import signal", *["signal.raise_signal(signal.SIGINT)"] * presses]
    (tmp_path / "pressing.py").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), InsistentInterrupts():
        importlib.import_module("pressing")
    assert (sys.modules.pop("pressing", None) is not None) == is_imported


def test_jaxs_compiler_is_not_left_running():
    def watch(frame, event, returned):
        if frame.f_code.co_name.startswith("backend_compile"):
            if event == "call":
                press()
            elif event == "return":
                compiled.append(returned)

    def compile_a_new_program():
        lowered = jax.jit(lambda x: x * (time.time() % 1000)).lower(1.0)
        sys.setprofile(watch)
        try:
            lowered.compile()
        finally:
            sys.setprofile(None)

    compiled = []
    with pytest.raises(KeyboardInterrupt), InsistentInterrupts():
        compile_a_new_program()
    assert compiled
    assert None not in compiled


def test_tidying_up_is_not_interrupted():
    def work():
        try:
            press()
        finally:
            time.sleep(0.2)
            tidied.append(True)

    tidied = []
    with pytest.raises(KeyboardInterrupt), InsistentInterrupts():
        work()
    assert tidied


def test_a_handler_of_the_users_is_left_alone():
    seen = []
    signal.signal(signal.SIGINT, lambda number, _: seen.append(number))
    with InsistentInterrupts():
        press()
    press()
    assert seen == [signal.SIGINT, signal.SIGINT]


def test_ctrl_c_in_jaxs_garbage_collection_ends_the_import_of_the_package():
    program = """
import gc, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press_once(*_):
    if "jax" in sys.modules:
        gc.callbacks.remove(press_once)
        signal.raise_signal(signal.SIGINT)
gc.callbacks.append(press_once)
try:
    import cculp_gym
except KeyboardInterrupt:
    print("interrupted", signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("interrupted True\n", "")
