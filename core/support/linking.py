"""How numba's compiler is adjusted for kernels. All of this uses its undocumented parts.

Left alone, numba optimises each function and makes machine code for it together with all that it
calls, so a kernel six calls deep is compiled six times. Here that is done once, for the entry
point. If a later numba no longer calls these hooks, compiling is merely slower.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_Library: Any = JITCodeLibrary


class _CalleeLibrary(_Library):  # type: ignore[misc]
    """Code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _EntryLibrary(_Library):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Kernels become private to it, so that LLVM may drop the arguments that they never use."""
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        # Arguments do not overlap. Without that knowledge, the FFT's loops stay scalar.
        state.flags.noalias = True
        kind = _CalleeLibrary if state.flags.no_cpython_wrapper else _EntryLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()  # type: ignore[no-untyped-call]
