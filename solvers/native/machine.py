"""Compiling source in the `language` for this processor, through a cache on disk."""

import ctypes
import hashlib
import math
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from .. import code_cache


def _features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this platform
        return ""


FEATURES = _features()
REGISTER_FLOATS = 8 if "+avx512f" in FEATURES else 4
_CONSTANTS = {"LANES": 8, "inf": math.inf, "nan": math.nan}
_lock = threading.Lock()
_loaded: dict[str, "Code"] = {}


class Code:
    """The functions of one source, loaded for the life of the process."""

    def __init__(self, machine_code: bytes) -> None:
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._addresses: dict[str, int] = {}

    def address(self, name: str) -> int:
        """Where a function starts."""
        if name not in self._addresses:
            with _lock:
                self._addresses[name] = self._engine.get_function_address(name)
        return self._addresses[name]

    def call(self, name: str, *arguments: int) -> int:
        """Call a function of integers and addresses. Other threads run meanwhile."""
        return signature(len(arguments))(self.address(name))(*arguments)


@cache
def signature(arguments: int) -> Any:
    """The C type of a function from so many integers to an integer."""
    return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (arguments + 1))


def load(source: str, constants: Mapping[str, float] | None = None) -> Code:
    """The compiled source. Its key holds all that the code depends on, so it is never stale."""
    named = _CONSTANTS | dict(constants or {})
    key = hashlib.sha256(repr((source, named, _toolchain())).encode()).hexdigest()
    with _lock:
        if key not in _loaded:
            name = f"{key[:40]}.o"
            machine_code = code_cache.read(name)
            if machine_code is None:
                machine_code = _compile(source, named)
                code_cache.write(name, machine_code)
            _loaded[key] = Code(machine_code)
        return _loaded[key]


@cache
def _toolchain() -> tuple[str, ...]:
    names = ("expressions.py", "translator.py", "machine.py")
    own = b"".join(Path(__file__).with_name(name).read_bytes() for name in names)
    processor = (binding.get_process_triple(), binding.get_host_cpu_name(), FEATURES)
    return (hashlib.sha256(own).hexdigest(), llvmlite.__version__, *processor)


def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        binding.get_host_cpu_name(), FEATURES, opt=2, reloc=relocation, jit=True
    )


def _compile(source: str, constants: Mapping[str, float]) -> bytes:
    from .translator import translate  # for start-up time: cached code does not need it

    target = _target()
    module = binding.parse_assembly(translate(source, constants))
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False  # `lanes` says where
    passes = binding.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    return target.emit_object(module)
