"""Jobs that are shared among threads are each done once."""

import threading

import pytest

from cculp_gym.runtime import threads


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)


@pytest.mark.parametrize("count", [0, 1, 3, 500])
def test_each_job_is_done_once_before_the_call_returns(count):
    done = []
    threads.share_out(done.append, range(count))
    assert sorted(done) == list(range(count))


def test_an_error_in_another_thread_reaches_the_caller():
    caller = threading.current_thread()
    has_failed = threading.Event()

    def work(_):
        if threading.current_thread() is caller:
            assert has_failed.wait(30)
        else:
            has_failed.set()
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.share_out(work, range(8))
