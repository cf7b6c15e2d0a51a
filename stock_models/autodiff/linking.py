"""A Numba compiler for functions that only other kernels call.

Numba optimises each function together with all that it calls, and makes machine code of the lot.
So a loop five calls deep is built five times. Here it is built once, in the outermost kernel, and
with the widest vectors that the processor has.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# On Intel's processors LLVM would use only half of each vector register.
_WIDE_VECTORS = '"prefer-vector-width"="512"'


class _LinkedOnly(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                set.add(function.attributes, _WIDE_VECTORS)  # llvmlite's own `add` knows no strings
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        # Callers link a copy, which Numba makes once and only of a finished library.
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        # Nothing runs the original, and the optimiser drops private functions that have no caller.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        super()._optimize_final_module()


class _Deferring(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


# These methods are not a documented part of Numba. Without them, compiling is only slower.
_NEEDED = ("_optimize_final_module", "_get_module_for_linking")
InnerCompiler = _Deferring if all(hasattr(JITCodeLibrary, name) for name in _NEEDED) else Compiler
