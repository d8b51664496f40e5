"""Makes compiled entries callable.

Machine code needs three of numba's C extensions, and none of its Python, which takes longer to import
than all the rest of a small script. So those three are loaded on their own.
"""

from __future__ import annotations

import builtins
import contextlib
import ctypes
import importlib
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import llvmlite
import numpy
from llvmlite import binding as llvm

from qpb_engine.jit import digest, team
from qpb_engine.jit.target import TARGET, new_machine

SYSTEM_SYMBOL = "qpb_engine.system"
SHELVES_SYMBOL, SHELVES, CACHE_LINE = "qpb_engine.shelves", 64, 64  # see `blocks`
DOOR = ".door"  # after an entry's name: its wrapper
_NUMPY_API = {"PyArray_Type": 2, "PyArray_New": 93}  # places in its table, which its binary interface fixes
# Windows has several versions of each, and Python's own are wanted.
_C_MATH = "sqrt", "pow", "exp", "log", "log10", "log1p", "floor", "ceil", "trunc", "fmod"


class Object(NamedTuple):
    code: bytes
    needs: list[str]  # the symbols that it takes from the process


class Program(NamedTuple):
    objects: list[Object]
    entries: list[str]


def _alone(name: str) -> Any:
    """Load a module of numba's, without running the packages above it."""
    numba: Any = importlib.util.find_spec("numba")
    folder = os.path.join(numba.submodule_search_locations[0], *name.split(".")[1:-1])
    finder: Any = pkgutil.get_importer(folder)
    spec = finder.find_spec(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # or else a later import would not bind it to its package
    return module


@cache
def _part_of_numba(name: str) -> Any:
    """Return the module `numba.<name>`. numba itself is imported only if there is no other way."""
    if "numba" not in sys.modules:
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            return _alone(f"numba.{name}")
    return importlib.import_module(f"numba.{name}")


def platform() -> str:
    """Digest all that machine code depends on, other than our sources."""
    numba = _part_of_numba("_version").get_versions()["version"]
    versions = sys.implementation.cache_tag, numba, llvmlite.__version__, numpy.__version__
    return digest.of_text(repr((versions, TARGET)))


def _python_function(name: str, *parameters: Any) -> Callable[..., int]:
    """Return a function of Python's C interface that gives an address."""
    return ctypes.PYFUNCTYPE(ctypes.c_void_p, *parameters)((name, ctypes.pythonapi))


def _numpy_symbols() -> dict[str, int]:
    capsule = importlib.import_module("numpy._core._multiarray_umath")._ARRAY_API
    table = _python_function("PyCapsule_GetPointer", ctypes.py_object, ctypes.c_char_p)(capsule, None)
    addresses = ctypes.cast(table, ctypes.POINTER(ctypes.c_size_t))
    return {f"numpy.{name}": addresses[place] for name, place in _NUMPY_API.items()}


def _new_shelves() -> int:
    """Return the address of empty shelves. They are never freed, as a record may outlive this module."""
    return _python_function("PyMem_RawCalloc", ctypes.c_size_t, ctypes.c_size_t)(SHELVES, 16)


@cache
def _define_symbols() -> None:
    """Give LLVM the addresses that numba would on starting, and our own."""
    runtime = _part_of_numba("core.runtime._nrt_python")
    runtime.memsys_use_cpython_allocator()
    helpers = _part_of_numba("_helperlib").c_helpers | _part_of_numba("_dynfunc").c_helpers
    symbols = {SYSTEM_SYMBOL: team.SYSTEM.ctypes.data, "_Py_NoneStruct": id(None)}
    symbols |= {SHELVES_SYMBOL: _new_shelves()} | _numpy_symbols()
    symbols |= {f"numba_{name}": address for name, address in helpers.items()}
    symbols |= {name: helpers[name] for name in _C_MATH}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": at for name, at in runtime.c_helpers.items()}
    for name, value in vars(builtins).items():
        if isinstance(value, type) and issubclass(value, BaseException):
            symbols[f"PyExc_{name}"] = id(value)
    for name, address in symbols.items():
        llvm.add_symbol(name, address)


def open_program(program: Program) -> list[Callable[..., Any]]:
    """Link the objects, and return the entries as built-in functions."""
    _define_symbols()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), new_machine())
    needs = {name for part in program.objects for name in part.needs}
    if missing := sorted(name for name in needs if not llvm.address_of_symbol(name)):
        raise ImportError(f"compiled code needs {', '.join(missing)}")  # LLVM would end the process
    for part in program.objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(part.code))
    engine.finalize_object()
    entries = [_built_in(engine, name) for name in program.entries]
    engine.detach()  # never freed, as records may need their destructors until the process ends
    return entries


def _built_in(engine: Any, name: str) -> Callable[..., Any]:
    functions = _part_of_numba("_dynfunc")
    environment = functions.Environment(globals())
    address = engine.get_function_address(name + DOOR)
    built_in: Callable[..., Any] = functions.make_function(
        sys.modules[__name__], name.rpartition(".")[2], f"{name}, compiled", address, environment, ()
    )
    return built_in
