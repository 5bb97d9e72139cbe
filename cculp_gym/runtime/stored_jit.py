"""`jax.jit` for our own calls from the host, with the compiled code kept on disk.

JAX has such a cache too, but it is a setting of the whole process, which belongs to the user. An
entry is known by the program that JAX has traced, so no change of source can leave it stale.

Storing takes private parts of JAX. If a later JAX has changed them, each run compiles.
"""

import contextlib
import copyreg
import functools
import os
import pickle
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from cculp_gym.runtime.cache_entry import entry_name, read_entry, write_entry
from cculp_gym.runtime.cache_folder import cache_folder
from cculp_gym.runtime.devices import JAX_SETTINGS, refuse_forked_jax

_MOST_PROGRAMS_IN_MEMORY = 256
_ENTRY_FORM = 2  # entries of another form are not read


class StoredJit:
    """A jitted function. Arrays are passed by position, and the `static` arguments by keyword."""

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...] = ()) -> None:
        # Without `keep_unused`, two programs that read different arguments could have one text.
        self._jitted = jax.jit(function, static_argnames=static, keep_unused=True)
        self._programs: dict[object, jax.stages.Compiled] = {}

    def __call__(self, *arrays: Any, **static: Hashable) -> Any:
        """Run the program for these shapes, which is first loaded or compiled if it is new."""
        refuse_forked_jax()
        leaves, tree = jax.tree.flatten(arrays)
        if _is_left_to_jax(leaves):
            return self._jitted(*arrays, **static)
        shapes = [(one.shape, one.dtype) if hasattr(one, "shape") else type(one) for one in leaves]
        settings = (JAX_SETTINGS.jax_enable_x64, JAX_SETTINGS.jax_default_device)
        key = (tree, *shapes, *static.items(), *settings)
        program = self._programs.get(key)
        if program is None:
            if len(self._programs) >= _MOST_PROGRAMS_IN_MEMORY:
                self._programs.clear()
            program = _loaded_or_compiled(self._jitted.lower(*arrays, **static))
            self._programs[key] = program
        return program(*arrays)


def _is_left_to_jax(leaves: list[Any]) -> bool:
    """Tell whether the user has their own cache, has switched `jit` off, or is tracing the call."""
    if JAX_SETTINGS.jax_compilation_cache_dir or JAX_SETTINGS.jax_disable_jit:
        return True
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


def _loaded_or_compiled(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    device = JAX_SETTINGS.jax_default_device or jax.local_devices()[0]
    name = _entry_name(lowered, device)
    if name is None:
        return lowered.compile()
    program = _load(name, lowered, device)
    if program is None:
        program = lowered.compile()
        _save(name, program)
    return program


def _entry_name(lowered: Any, device: Any) -> str | None:
    """Name the entry of a traced program, or give None if it is not to be kept."""
    if cache_folder() is None or getattr(device, "platform", None) != "cpu":
        return None
    with contextlib.suppress(Exception):
        if not _types_survive_pickling():
            return None
        # JAX leaves large constants out of the program's text.
        constants = [np.asarray(one).tobytes() for one in lowered._lowering.const_args]
        settings = sorted((name, str(value)) for name, value in JAX_SETTINGS.values.items())
        return entry_name(
            "xla", _ENTRY_FORM, lowered.as_text(), constants, device, settings, _machine()
        )
    return None


@functools.cache
def _types_survive_pickling() -> bool:
    """Tell whether a loaded program would give arrays of the same types as a compiled one."""
    kind = jax.typeof(np.zeros(1, np.float32))
    layout = getattr(kind, "layout", None)
    if repr(layout) == "AutoLayout":
        # JAX 0.12 compares this by identity, so it must be pickled by its name and not as a copy.
        copyreg.pickle(type(layout), repr)
    return bool(pickle.loads(pickle.dumps(kind)) == kind)


def _load(name: str, lowered: jax.stages.Lowered, device: Any) -> jax.stages.Compiled | None:
    content = read_entry(name)
    if content is None:
        return None
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        return deserialize_and_load(content, lowered.in_tree, lowered.out_tree, "cpu", [device])
    return None


def _save(name: str, program: jax.stages.Compiled) -> None:
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        write_entry(name, serialize(program)[0])


@functools.cache
def _machine() -> list[str]:
    """Describe the compiler and the processor, since unlike machines may share one folder."""
    import jaxlib
    from llvmlite import binding

    compiler = [jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS", "")]
    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # not every system tells
        processor.append(binding.get_host_cpu_features().flatten())
    return compiler + processor
