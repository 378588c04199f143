"""Numba's compiler, less the work that it repeats. The machine code is as fast.

These override its internals. Should it stop calling one, compiling only takes longer.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.types import unliteral

from opt_models.runtime import kernel_cache


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        kernel_cache.missed.set()
        self.state.typingctx = _Remembering(self.state.typingctx)
        return super().define_pipelines()


class _Remembering:
    """Type inference asks for the type of every operation again in each of its passes."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = cache(lambda call, args: context.resolve_function_type(call, args, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, call: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self._context.resolve_function_type(call, args, kws)
        return self._resolve(call, tuple(args))


class StepDispatcher(CPUDispatcher):
    """One version serves every constant that a step is given."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class StepCompiler(KernelCompiler):
    def define_pipelines(self) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")
        return super().define_pipelines()


class _StepLibrary(JITCodeLibrary):
    """Gets no machine code of its own, which numba would make again at each level of calls."""

    _only_ir = False

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = self._only_ir = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._only_ir else super().codegen
