"""Compiles a kernel that only other kernels call no further than they need it.

Numba optimises every function and makes machine code of it, and then does both again within each
caller. For an inner kernel, the first time is a third of all the waiting, and its code never runs.
Leaving it out takes private methods of Numba's. If a later Numba has renamed them, ours go unused.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Numba sets one variable of this name for each function, as soon as that has been compiled.
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"


class InnerCompiler(Compiler):
    """Numba's usual passes, which write into a library that is only ever linked into others."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), "inner kernel")


class _LinkedLibrary(JITCodeLibrary):
    _final_module: binding.ModuleRef

    def _optimize_final_module(self) -> None:
        """Leave it to the caller."""

    def _finalize_final_module(self) -> None:
        """Make machine code of nothing but the variables that Numba is about to set."""
        whole = self._final_module
        self._final_module = _environments_of(whole)
        super()._finalize_final_module()
        self._final_module = whole


def _environments_of(whole: binding.ModuleRef) -> binding.ModuleRef:
    module = ir.Module()
    for variable in whole.global_variables:
        if variable.name.startswith(_ENVIRONMENT_PREFIX):
            own = ir.GlobalVariable(module, ir.IntType(8).as_pointer(), variable.name)
            own.linkage = "common"
            own.initializer = own.value_type(None)
    return binding.parse_assembly(str(module))
