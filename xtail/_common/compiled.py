"""Compile plain functions with Numba on first use, and keep the machine code on disk.

The machine code of a kernel includes every function that the kernel calls and every constant that
it reads, but Numba only notices a change in the kernel's own source file. So the name of each cache
file holds a *fingerprint*, which is a hash of all of those. A change to any of them, in whichever
module, leads to another file name and so to a new compilation.
"""

import hashlib
import pickle
import re
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import EnumMeta
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOCK = threading.RLock()
# The flags of an array that Numba tells apart: its two layouts, and whether it is writable.
_FLAGS = 0x1 | 0x2 | 0x400
# A fingerprint records only the names of what comes from these packages. Numba has its own
# implementations of their functions, and discards its cache when its own version changes.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "llvmlite"}


class Callee(ABC):
    """Something that a kernel may call."""

    @abstractmethod
    def _callee(self) -> Any:
        """Return what Numba is to call in its place."""

    @abstractmethod
    def _dependencies(self) -> tuple[Any, ...]:
        """Return the functions and the settings from which the machine code is generated."""

    @cached_property
    def callee(self) -> Any:
        return self._callee()

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the dependencies, and of all the functions and constants that they use."""
        return _hash(_describe(self, {}))


class Kernel(Callee):
    """A serial function that is compiled when first called, and runs without the GIL.

    A kernel may call the kernels, and read the constants, of any module.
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
        # Numba names the cache file after `__qualname__`. Each signature gets a file of its own,
        # because processes that add different signatures to one file at the same moment can leave
        # its index pointing at the wrong machine code.
        function.__qualname__ += f"_{_hash(self.fingerprint + types)}"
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

    def _dependencies(self) -> tuple[Any, ...]:
        return self._function, self._options, Kernel._callee

    def _with_compiled_callees(self) -> Any:
        source = self._function
        scope = _with_callees(source.__globals__, _names_in(source.__code__))
        return FunctionType(source.__code__, scope, source.__name__)


def _names_in(code: CodeType) -> list[str]:
    """Return the global names and attribute names that a function or its inner functions use."""
    inner = (name for x in code.co_consts if isinstance(x, CodeType) for name in _names_in(x))
    return sorted({*code.co_names, *inner})


def _is_from_library(module_name: str | None) -> bool:
    return (module_name or "builtins").partition(".")[0] in _LIBRARIES


def _with_callees(
    namespace: Mapping[str, Any], names: list[str], parents: tuple[ModuleType, ...] = ()
) -> dict[str, Any]:
    """Copy a module's namespace, with what Numba is to call in place of each kernel in `names`.

    A module in `names` is copied likewise, so that `module.some_kernel(x)` can be compiled too.
    `parents` are the modules that are being copied already, as modules may import one another.
    """
    scope = dict(namespace)
    for name in names:
        value = scope.get(name)
        if isinstance(value, Callee):
            scope[name] = value.callee
        elif isinstance(value, ModuleType) and not (
            _is_from_library(value.__name__) or value in parents
        ):
            scope[name] = ModuleType(value.__name__)
            vars(scope[name]).update(_with_callees(vars(value), names, (*parents, value)))
    return scope


def _hash(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:16]


def _describe(value: Any, seen: dict[Any, int]) -> Any:
    """Describe a constant or a function as nested lists, from which its fingerprint is hashed.

    The description is the same in every process: it has no addresses, paths or line numbers.
    `seen` numbers the kernels, functions and classes that were met before. Each is described once
    and then stands for its number, because they may refer to one another in a circle.
    """

    def each(*parts: Any) -> list[Any]:
        return [_describe(part, seen) for part in parts]

    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Callee | FunctionType | type):
        if value in seen:
            return ["seen", seen[value]]
        seen[value] = len(seen)
    if isinstance(value, Callee):
        return each(*value._dependencies())
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, tuple | list):
        return each(getattr(value, "_fields", None), *value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, each(*value)))
    if isinstance(value, Mapping):
        return each(*value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, *each(*value.co_consts)]
    if isinstance(value, FunctionType) and not _is_from_library(value.__module__):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        read = _values_named(value.__globals__, _names_in(value.__code__))
        return each(value.__code__, value.__defaults__, value.__kwdefaults__, closure, read)
    if isinstance(value, EnumMeta):
        return each(value.__members__)
    if isinstance(value, type) and not _is_from_library(value.__module__):
        methods = {name: x for name, x in vars(value).items() if isinstance(x, FunctionType)}
        return each(value.__name__, getattr(value, "_fields", None), methods)
    if isinstance(value, ModuleType):
        return value.__name__
    if callable(value) and hasattr(value, "__wrapped__"):
        # A decorator, such as `functools.cache` or `numba.njit`, has replaced the function.
        return each(value.__wrapped__)
    return [type(value).__name__, re.sub(r" at 0x\w+", "", repr(value))]


def _values_named(
    namespace: Mapping[str, Any], names: list[str], parents: tuple[ModuleType, ...] = ()
) -> dict[str, Any]:
    """Return the values of some names in a module's namespace, and in the modules among them."""
    values = {name: namespace[name] for name in names if name in namespace}
    for name, value in values.items():
        if isinstance(value, ModuleType) and not (
            _is_from_library(value.__name__) or value in parents
        ):
            values[name] = _values_named(vars(value), names, (*parents, value))
    return values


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
