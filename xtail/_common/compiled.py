"""Compile plain functions with Numba on first use."""

import pickle
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np

_LOCK = threading.RLock()
# The flags of an array that Numba tells apart: its two layouts, and whether it is writable.
_FLAGS = 0x1 | 0x2 | 0x400


class Callee(ABC):
    """Something that a kernel may call."""

    @abstractmethod
    def _callee(self) -> Any:
        """Return what Numba is to call in its place."""

    @cached_property
    def callee(self) -> Any:
        return self._callee()


class Kernel(Callee):
    """A serial function that is compiled when first called, and runs without the GIL.

    Numba notices a stale cache by the age of one source file. So a kernel calls only those of its own
    module and of `vectors` and `elementary`; after changing one of those two, delete the cache.
    """

    def __init__(self, function: Any, liberties: tuple[str, ...] = ()) -> None:
        self._function = function
        self._options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            "fastmath": set(liberties) or False,
        }
        self._variants: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._named: dict[str, Callable[..., Any]] = {}
        self.__doc__ = function.__doc__

    def __call__(self, *args: Any) -> Any:
        types = tuple(
            [
                (x.dtype, x.flags.num & _FLAGS) if isinstance(x, np.ndarray) else type(x)
                for x in args
            ]
        )
        if (variant := self._variants.get(types)) is None:
            with _LOCK:
                name = "".join(map(_type_code, args))
                if name not in self._named:
                    self._named[name] = self._compile(name, args)
                variant = self._variants[types] = self._named[name]
        return variant(*args)

    def _compile(self, types: str, args: tuple[Any, ...]) -> Callable[..., Any]:
        import numba

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise RuntimeError(
                "xtail needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off: its loops "
                "rely on machine arithmetic that plain Python lacks. Unset NUMBA_DISABLE_JIT"
            )
        function = self._with_compiled_callees()
        # One cache file per signature. Processes that add different signatures to one file at
        # the same moment can leave its index pointing at the wrong machine code.
        function.__qualname__ += f"_{types}"
        try:
            compiled = numba.njit(cache=True, **self._options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(**self._options)(function)
        try:
            compiled.compile(tuple(map(numba.typeof, args)))
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, or a file cut short
            return compiled if compiled.signatures else numba.njit(**self._options)(function)
        return compiled

    def _callee(self) -> Any:
        import numba

        options: dict[str, Any] = self._options | {"no_cpython_wrapper": True}
        # A loop is vectorised only if what it calls is inlined.
        options["forceinline"] = self._options["fastmath"] == {"contract"}
        return numba.njit(**options)(self._with_compiled_callees())

    def _with_compiled_callees(self) -> Any:
        source = self._function
        scope = dict(source.__globals__)
        for name in source.__code__.co_names:
            if isinstance(called := scope.get(name), Callee):
                scope[name] = called.callee
        return FunctionType(source.__code__, scope, source.__name__)


def _type_code(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return type(value).__name__[0]
    flags = value.flags
    layout = "c" if flags.c_contiguous else "f" if flags.f_contiguous else "a"
    return f"{value.dtype.kind}{value.itemsize}{layout}{'' if flags.writeable else 'r'}"


def kernel(function: Callable[..., Any]) -> Kernel:
    """Mark a function for compilation."""
    return Kernel(function)


def summing_kernel(function: Callable[..., Any]) -> Kernel:
    """Mark a function for compilation, and let its sums and products be reordered for SIMD."""
    return Kernel(function, ("reassoc", "contract", "nsz"))


def fusing_kernel(function: Callable[..., Any]) -> Kernel:
    """Mark a function for compilation, and let a product and a sum be one instruction."""
    return Kernel(function, ("contract",))
