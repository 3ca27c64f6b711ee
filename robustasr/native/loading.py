"""Getting a kernel's machine code into this process by the shortest way.

There are two steps, and the result of each is cached. numba turns Python into LLVM IR, which takes most of the time and
suits any processor. LLVM then turns the IR into machine code for this one.
"""

import functools
import zlib
from contextlib import suppress
from types import FunctionType
from typing import Any

from robustasr.errors import RobustAsrError
from robustasr.extras import install_command
from robustasr.native import cache
from robustasr.native.identity import kernel_key, processor_key
from robustasr.progress import doing

# The oldest and newest minor versions, as pyproject.toml declares them.
TESTED_NUMBA = (0, 62), (0, 68)


@functools.cache
def _target() -> tuple[Any, Any]:
    """This processor's code generator, and the engine that holds the loaded code for the life of the process."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=3, jit=True
    )
    return machine, llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _translate(functions: list[FunctionType], signature: Any, symbol: str) -> str:
    try:
        import numba

        # Other versions may crash instead of raising, since the compiler uses numba's internals.
        if not TESTED_NUMBA[0] <= tuple(map(int, numba.__version__.split(".")[:2])) <= TESTED_NUMBA[1]:
            raise RuntimeError(f"numba {numba.__version__} is outside the tested range")
        from robustasr.native.compiler import to_ir

        return to_ir(functions, signature, symbol)
    except Exception as error:
        oldest, newest = (".".join(map(str, version)) for version in TESTED_NUMBA)
        cause = str(error).strip().partition("\n")[0]
        raise RobustAsrError(
            f"cannot build the kernel {functions[0].__name__} ({type(error).__name__}: {cause}). Install a tested "
            f"compiler with: {install_command([f'numba>={oldest},<={newest}.99'])}"
        ) from error


def _ir_module(functions: list[FunctionType], signature: Any, symbol: str) -> Any:
    import llvmlite.binding as llvm

    if stored := cache.fetch(f"{symbol}.ir"):
        with suppress(RuntimeError):  # a later LLVM may have written what this one cannot read
            return llvm.parse_assembly(zlib.decompress(stored).decode())
    text = _translate(functions, signature, symbol)
    cache.keep(f"{symbol}.ir", zlib.compress(text.encode(), 1))
    return llvm.parse_assembly(text)


def _machine_code(module: Any, symbol: str, machine: Any) -> bytes:
    import llvmlite.binding as llvm

    # With the helpers private, LLVM can inline them and drop the tuple members that they do not use.
    for defined in (*module.functions, *module.global_variables):
        if defined.name != symbol and not defined.is_declaration:
            defined.linkage = "internal"
    # A second round finds what inlining laid open, which is worth 6% in the prefix-tree search.
    for _ in range(2):
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
        passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def address_of(functions: list[FunctionType], signature: Any) -> int:
    """Where the first of `functions` starts in memory, compiled for arguments of `signature`. It calls the others."""
    import llvmlite.binding as llvm

    machine, engine = _target()
    symbol = kernel_key(functions, signature)
    name = f"{symbol}.{processor_key()}"
    code = cache.fetch(name)
    if code is None:
        with doing(f"compiling the kernel {functions[0].__name__.strip('_')} for this processor, which is needed once"):
            code = _machine_code(_ir_module(functions, signature, symbol), symbol, machine)
        cache.keep(name, code)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
