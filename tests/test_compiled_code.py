"""Compiled code is kept on disk where that is possible and safe, and is never stale."""

import concurrent.futures
import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile

import jax
import numba
import numpy as np
import pytest

from cculp_gym.runtime import cache_folder as cache
from cculp_gym.runtime import sources
from cculp_gym.runtime.cache_entry import read_entry, write_entry
from cculp_gym.runtime.compiling import CacheFiller, when_compiling
from cculp_gym.runtime.stored_jit import StoredJit

needs_owners = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs user ids")

INNER = '''
from cculp_gym.runtime.numba_jit import inner_kernel

@inner_kernel
def inner():
    """Give a number."""
    return 1
'''
OUTER = """
from typing import NamedTuple
import numpy as np
from cculp_gym.runtime.numba_jit import kernel
from cculp_gym.runtime.reference import entry_point
from tiny_kernels.inner import inner

class Counter(NamedTuple):
    counts: np.ndarray
    step: int

@kernel
def outer(factor):
    return factor * inner()

def count(counter):
    counter.counts[0] += counter.step

def counting_entry_point():
    return entry_point(count, Counter(np.zeros(1), 1))

def scaled_by(factor):
    @kernel
    def scaled(value):
        return factor * value
    return scaled
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test has an empty cache of its own."""
    monkeypatch.setenv("CCULP_CACHE_DIR", str(tmp_path))
    return tmp_path / "cculp-gym-compiled"


@pytest.fixture
def compilations(monkeypatch):
    """A list with an item for each program that JAX compiles, with JAX's own cache switched off."""
    programs = []
    compile_now = jax.stages.Lowered.compile
    monkeypatch.setattr(
        jax.stages.Lowered, "compile", lambda self: programs.append(self) or compile_now(self)
    )
    shared = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield programs
    jax.config.update("jax_compilation_cache_dir", shared)


def times(factor, values=(1, 2)):
    """Run a program as a new process would, since nothing is kept in memory."""
    return StoredJit(lambda x: factor * x)(np.array(values, np.float32)).tolist()


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """Write a package of two small kernels, and import it as a new process would."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("tiny_kernels", "tiny_kernels.inner", "tiny_kernels.outer"):
            sys.modules.pop(name, None)

    def imported(inner=INNER, outer=OUTER, clone="clone"):
        package = tmp_path / clone / "tiny_kernels"
        package.mkdir(parents=True, exist_ok=True)
        for name, text in {"__init__": "", "inner": inner, "outer": outer}.items():
            (package / f"{name}.py").write_text(text)
        forget()
        monkeypatch.syspath_prepend(package.parent)
        return importlib.import_module("tiny_kernels.outer")

    yield imported
    forget()


def outcome(module):
    """Give the outer kernel's result, and where its code came from."""
    return module.outer(2), "loaded" if module.outer.stats.cache_hits else "compiled"


def zero_a_block(content):
    middle = len(content) // 2
    return content[:middle] + bytes(len(content[middle : middle + 4096])) + content[middle + 4096 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[:-9],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    "zeroed block": zero_a_block,
}


def damage_all_in(folder, damage):
    entries = [path for path in folder.rglob("*") if path.is_file()]
    assert entries
    for entry in entries:
        entry.write_bytes(DAMAGE[damage](entry.read_bytes()))


def test_jax_code_is_compiled_once_for_each_program_and_shape(compilations):
    settings = dict(jax.config.values)
    assert (times(2), times(2, (5, 6)), len(compilations)) == ([2, 4], [10, 12], 1)
    assert (times(3), times(2, (1, 2, 3)), len(compilations)) == ([3, 6], [2, 4, 6], 3)
    assert jax.config.values == settings


def test_what_a_loaded_program_gives_can_be_carried_through_a_scan(compilations):
    values = np.ones(2, np.float32)
    StoredJit(lambda x: x + 1)(values)
    loaded = StoredJit(lambda x: x + 1)(values)
    assert len(compilations) == 1
    last, _ = jax.lax.scan(lambda x, _: (jax.numpy.ones(2), None), loaded, length=2)
    assert jax.typeof(last) == jax.typeof(loaded) == jax.typeof(jax.numpy.ones(2))


def test_programs_that_differ_in_a_large_constant_or_an_unused_argument_are_kept_apart(
    compilations,
):
    for changed in (0, 500):
        constant = np.arange(1000, dtype=np.float32) * (np.arange(1000) != changed)
        assert times(constant, [1] * 1000) == constant.tolist()
    arguments = np.float32(1), np.float32(2)
    assert StoredJit(lambda a, b: a + 1)(*arguments) == 2
    assert StoredJit(lambda a, b: b + 1)(*arguments) == 3


def test_a_kernel_is_compiled_again_when_a_module_that_it_imports_changes(kernels):
    assert outcome(kernels()) == (2, "compiled")
    assert outcome(kernels()) == (2, "loaded")
    assert outcome(kernels(INNER.replace("return 1", "return 5"))) == (10, "compiled")
    assert outcome(kernels()) == (2, "loaded")


def test_a_kernel_outlives_docstrings_comments_and_a_move_to_another_clone(kernels, tmp_path):
    assert outcome(kernels()) == (2, "compiled")
    shutil.rmtree(tmp_path / "clone")
    reworded = INNER.replace("Give a number.", "Give one.") + "# The end.\n"
    documented = '"""Kernels."""\n\n\n' + OUTER.replace("(factor):", '(factor):\n    "Scale."')
    assert outcome(kernels(reworded, documented, clone="elsewhere")) == (2, "loaded")


def test_an_edit_after_the_import_does_not_pass_the_old_code_off_as_the_new(kernels, tmp_path):
    module = kernels()
    edited = INNER.replace("return 1", "return 5")
    (tmp_path / "clone" / "tiny_kernels" / "inner.py").write_text(edited)
    assert outcome(module) == (2, "compiled")
    assert outcome(kernels(edited)) == (10, "compiled")


@pytest.mark.parametrize(
    "statement",
    [
        "import tiny_kernels.inner as other",
        "from tiny_kernels import inner as other",
        "from tiny_kernels.inner import (\n    inner,\n)",
    ],
)
def test_each_form_of_import_is_followed(kernels, statement):
    found = sources.source_texts(kernels(outer=statement).__name__)
    assert found == {"tiny_kernels.outer": statement, "tiny_kernels.inner": INNER}


def test_sources_that_have_been_seen_before_are_not_parsed(kernels, monkeypatch):
    texts = sources.source_texts(kernels().__name__)
    digest = sources.code_digest(texts)
    monkeypatch.setattr(sources, "_syntax_digest", lambda _: pytest.fail("it was parsed"))
    assert sources.code_digest(texts) == digest


def test_kernels_that_differ_in_a_type_or_an_enclosed_value_are_kept_apart(kernels):
    assert [kernels().outer(factor) for factor in (2, 2.5)] == [2, 2.5]
    assert [kernels().scaled_by(factor)(1) for factor in (3, 4)] == [3, 4]


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_entries_are_compiled_again_and_replaced(kernels, compilations, folder, damage):
    def run_all():
        module = kernels()
        return outcome(module), module.counting_entry_point().cache_hits, times(2)

    run_all()
    damage_all_in(folder, damage)
    assert run_all() == ((2, "compiled"), 0, [2, 4])
    assert run_all() == ((2, "loaded"), 1, [2, 4])
    assert len(compilations) == 2


def test_a_sound_entry_under_another_name_is_not_taken(folder):
    write_entry("one.xla", b"code")
    shutil.copy(folder / "one.xla", folder / "other.xla")
    assert (read_entry("one.xla"), read_entry("other.xla")) == (b"code", None)


def test_a_full_disk_loses_no_result_and_is_mentioned_once(
    kernels, compilations, folder, monkeypatch, caplog
):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    module = kernels()
    monkeypatch.setattr(os, "replace", no_room)
    assert outcome(module) == (2, "compiled")
    assert module.counting_entry_point().address
    assert times(2) == [2, 4]
    assert caplog.text.count("No space left on device") == 1
    assert list(folder.iterdir()) == []


def test_a_reader_never_sees_a_part_of_what_others_are_writing():
    contents = [bytes([value]) * 300_000 for value in range(4)]

    def write_and_read(content):
        write_entry("shared.xla", content)
        return read_entry("shared.xla")

    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, contents * 10)) <= set(contents)


@pytest.mark.parametrize("place", ["nowhere", "in a file"])
def test_code_runs_with_no_cache(kernels, compilations, tmp_path, monkeypatch, place):
    # A file in a folder's place stops even an administrator.
    (tmp_path / "file").touch()
    monkeypatch.setenv("CCULP_CACHE_DIR", "" if place == "nowhere" else str(tmp_path / "file"))
    assert [outcome(kernels()) for _ in range(2)] == [(2, "compiled")] * 2
    assert (times(2), times(2), len(compilations)) == ([2, 4], [2, 4], 2)
    assert not list(tmp_path.rglob("__pycache__"))


def test_no_setting_of_numbas_is_written(kernels, monkeypatch):
    class ReadOnly(type(sys)):
        def __setattr__(self, name, value):
            assert name == "__class__", f"{name} was set"
            super().__setattr__(name, value)

    monkeypatch.setattr(numba.config, "__class__", ReadOnly)
    assert kernels().outer.py_func.__name__ == "outer"


@pytest.mark.parametrize("method", ["_reduce", "_rebuild"])
def test_kernels_run_on_a_numba_that_stores_code_in_another_way(kernels, monkeypatch, method):
    monkeypatch.delattr(f"numba.core.compiler.CompileResult.{method}")
    assert [outcome(kernels()) for _ in range(2)] == [(2, "compiled")] * 2
    assert kernels().counting_entry_point().address


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_the_package_works_on_a_jax_without_the_private_parts_that_it_uses():
    program = """
import os, sys, jax, numpy as np
del jax._src.xla_bridge.backends_are_initialized
sys.modules["jax.experimental.serialize_executable"] = None
jax.config.update("jax_compilation_cache_dir", None)
import cculp_gym
from cculp_gym.runtime.stored_jit import StoredJit
double = StoredJit(lambda x: 2 * x)
print(double(np.int32(4)), flush=True)
if os.fork() == 0:
    try:
        double(np.int32(4))
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120)
    assert printed.startswith("8\nthis process was forked")


def test_idle_entries_go_and_the_users_files_stay(tmp_path, folder):
    folder.mkdir(0o700)
    for path in (tmp_path / "mine.txt", folder / "idle.xla"):
        path.touch()
        os.utime(path, (0, 0))
    (folder / "recent.xla").touch()
    assert cache.cache_folder() == folder
    assert {path.name for path in tmp_path.rglob("*.*")} == {"mine.txt", "recent.xla"}


def test_an_entry_that_is_read_is_not_idle(folder):
    write_entry("used.xla", b"code")
    os.utime(folder / "used.xla", (0, 0))
    read_entry("used.xla")
    cache._drop_idle_entries(folder)
    assert read_entry("used.xla") == b"code"


@needs_owners
def test_with_no_home_a_temporary_folder_serves_unless_it_is_anothers(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "file" / "x")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cache._first_usable_folder.__wrapped__(None) == tmp_path / f"cculp-gym-{os.getuid()}"
    another_user = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: another_user)
    assert cache._first_usable_folder.__wrapped__(None) is None


@needs_owners
@pytest.mark.parametrize("through_a_link", [False, True])
@pytest.mark.parametrize(
    ("changed", "mode", "is_used"),
    [
        ("shared/given/cculp-gym-compiled", 0o755, True),
        ("shared/given/cculp-gym-compiled", 0o770, False),
        ("shared/given/cculp-gym-compiled", 0o1707, False),
        ("shared/given", 0o777, False),
        ("shared/given", 0o1777, True),
        ("shared", 0o777, False),
        ("shared", 0o770, False),
    ],
)
def test_a_folder_that_others_could_change_is_refused_once(
    tmp_path, monkeypatch, caplog, changed, mode, is_used, through_a_link
):
    monkeypatch.setattr(cache, "_is_personal_group", lambda _: False)
    given = tmp_path / "shared" / "given"
    for made in (given.parent, given, given / "cculp-gym-compiled"):
        made.mkdir(0o700)
    (tmp_path / changed).chmod(mode)
    (tmp_path / "link").symlink_to(given)
    monkeypatch.setenv("CCULP_CACHE_DIR", str(tmp_path / "link" if through_a_link else given))
    write_entry("entry.xla", b"code")
    assert read_entry("entry.xla") == (b"code" if is_used else None)
    assert caplog.text.count("others can write") == (0 if is_used else 1)


@needs_owners
def test_a_link_that_others_could_replace_is_refused(tmp_path, monkeypatch, caplog):
    for name in ("own", "open"):
        (tmp_path / name).mkdir(0o700)
    (tmp_path / "open").chmod(0o777)
    (tmp_path / "open" / "link").symlink_to(tmp_path / "own")
    monkeypatch.setenv("CCULP_CACHE_DIR", str(tmp_path / "open" / "link"))
    assert cache.cache_folder() is None
    assert f"others can write to {tmp_path / 'open'}" in caplog.text


@needs_owners
def test_what_is_made_is_private_whatever_the_umask(tmp_path, monkeypatch):
    monkeypatch.setenv("CCULP_CACHE_DIR", str(tmp_path / "new" / "newer"))
    umask = os.umask(0)
    try:
        write_entry("entry.xla", b"code")
    finally:
        os.umask(umask)
    assert [path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")] == [0, 0, 0, 0]


def test_an_inner_kernel_gets_no_machine_code_of_its_own(kernels):
    module = kernels()
    assert module.outer(2) == 2
    (inner,) = module.inner.overloads.values()
    assert not inner.library.get_pointer_to_function(inner.fndesc.llvm_func_name)


def test_compiling_is_noticed_once_and_loading_is_not(kernels):
    notices = []
    for run in ("first", "second"):
        with when_compiling(lambda run=run: notices.append(run)):
            assert kernels().outer(2) == 2
    assert notices == ["first"]


@pytest.mark.parametrize(("cores", "expected"), [(2, "loaded"), (1, "compiled")])
def test_a_second_core_fills_the_cache(kernels, tmp_path, monkeypatch, cores, expected):
    module = kernels()
    (tmp_path / "clone" / "filling.py").write_text("from tiny_kernels.outer import *; outer(2)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "clone"), os.pathsep)
    monkeypatch.setattr("cculp_gym.runtime.compiling.usable_cores", lambda: cores)
    with CacheFiller("filling") as filler:
        filler.start()
        filler.wait()
    assert outcome(module) == (2, expected)


@pytest.mark.integration
def test_a_first_solve_names_what_it_compiles_and_a_second_says_nothing():
    program = "import cculp_gym as cc; cc.solve(cc.generate('small', 1), 'greedy')"
    first, second = (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "compiling greedy, this once: the first plan (2 of 5)" in first.stderr
    assert not second.stderr
