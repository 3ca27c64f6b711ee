import os
import subprocess
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from support import ROOT

from robustasr.errors import RobustAsrError
from robustasr.native import cache, loading
from robustasr.native.kernel import kernel
from robustasr.native.lanes import (
    LANES,
    absolute,
    choose,
    exp,
    largest,
    load,
    load_at,
    log,
    lowest_bit,
    maximum,
    sqrt,
    store,
    total,
)


class Given(NamedTuple):
    values: np.ndarray
    scale: float


@kernel
def every_operation(given, word, result) -> float:
    x = load(given.values, 0)
    store(result, 0, exp(x * given.scale))
    store(result, 1, log(absolute(x) * 1e10 + 1e-20))
    store(result, 2, choose(x, 0.5, sqrt(absolute(x)), 2.0 - maximum(x, load_at(given.values, 3)) / 3.0))
    return total(x) + largest(x) + lowest_bit(word)


def test_compiled_lanes_agree_with_their_numpy_definitions(rng):
    given, fast, slow = (
        Given(rng.normal(size=(2, LANES)).astype(np.float32), 25.0),
        *np.zeros((2, 3, LANES), np.float32),
    )
    assert every_operation(given, 40, fast) == pytest.approx(every_operation.__wrapped__(given, 40, slow), abs=1e-4)
    np.testing.assert_allclose(fast, slow, rtol=1e-5)


def test_strided_arrays_are_refused():
    with pytest.raises(TypeError):
        every_operation(Given(np.zeros((2, 2 * LANES), np.float32)[:, ::2], 1.0), 1, np.zeros((3, LANES), np.float32))


# A kernel that no installation holds.
PROGRAM = """
from robustasr.native.kernel import kernel
@kernel
def successor(x) -> int:
    return x + 1
assert successor(41) == 42
"""


def start(**environment):
    kept = {name: value for name, value in os.environ.items() if name not in ("XDG_CACHE_HOME", "ROBUSTASR_CACHE")}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env={**kept, **environment})


def test_jobs_that_start_at_once_share_a_cache_and_mend_a_damaged_one():
    jobs = [start(ROBUSTASR_CACHE="cache") for _ in range(3)]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    sizes = {path: path.stat().st_size for path in Path("cache").iterdir()}
    assert len(sizes) == 2  # the IR and the machine code
    for path in sizes:
        path.write_bytes(path.read_bytes()[:-100])
    assert start(ROBUSTASR_CACHE="cache").wait() == 0
    assert all(path.stat().st_size > size - 50 for path, size in sizes.items())


def test_no_home_and_nowhere_to_write():
    assert start(HOME="/dev/null/home", TMPDIR="/dev/null/tmp").wait() == 0


def doubling():
    @kernel
    def double(x) -> float:
        return 2 * x

    return double


@pytest.fixture
def installed(monkeypatch, tmp_path):
    """An installation that holds the kernel of `doubling`, and an empty cache."""
    monkeypatch.setenv("ROBUSTASR_CACHE", str(tmp_path / "installed"))
    doubling()(1.0)
    monkeypatch.setattr(cache, "INSTALLED", tmp_path / "installed")
    monkeypatch.setenv("ROBUSTASR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "installed"


def test_an_installed_kernel_is_not_compiled_and_on_another_processor_needs_no_numba(installed, monkeypatch):
    monkeypatch.setattr(loading, "_translate", None)
    assert doubling()(2.0) == 4 and not list(Path().glob("cache/*"))
    monkeypatch.setattr(loading, "processor_key", lambda: "another")
    assert doubling()(3.0) == 6 and [path.suffix for path in Path().glob("cache/*")] == [".another"]


def test_installed_ir_that_this_llvm_cannot_read_is_made_again(installed, monkeypatch):
    (stored,) = installed.glob("*.ir")
    with monkeypatch.context() as building:
        building.setenv("ROBUSTASR_CACHE", str(installed))
        cache.keep(stored.name, zlib.compress(b"the syntax of a later version"))
    monkeypatch.setattr(loading, "processor_key", lambda: "another")
    assert doubling()(3.0) == 6


def test_numba_still_works_for_the_program_that_called_us(installed):
    import numba

    assert numba.njit(lambda x: max(x, 2.0) + len(range(3)))(1.0) == 5


def test_a_cached_kernel_runs_without_numba():
    code = (
        "import sys, numpy; from robustasr.features.arma import apply_arma; apply_arma(numpy.ones((9, 2))); "
        "print('numba' in sys.modules)"
    )
    outputs = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert outputs[1].strip() == "False"


KERNEL_SOURCE = """
import types
from typing import NamedTuple
from robustasr.native.kernel import kernel

class Pair(NamedTuple):
    {first}: float
    {second}: float

settings = types.ModuleType("settings")
settings.gain = {gain}
TABLE = (1.0, {entry})

def helper(x, shift={shift}):
    return x * settings.gain + shift + TABLE[1]

@kernel
def difference(pair) -> float:
    return helper(pair.a) {operator} pair.b
"""


@pytest.mark.parametrize(
    "change", [{"first": "b", "second": "a"}, {"gain": 3.0}, {"entry": 7.0}, {"shift": 9.0}, {"operator": "+"}], ids=str
)
def test_whatever_changes_a_kernel_changes_its_place_in_the_cache(change):
    usual = {"first": "a", "second": "b", "gain": 2.0, "entry": 0.0, "shift": 0.0, "operator": "-"}
    results = []
    for values in (usual, usual | change):
        module = {"__name__": "same"}
        exec(KERNEL_SOURCE.format(**values), module)
        pair = module["Pair"](10.0, 1.0)
        results.append(module["difference"](pair))
        assert results[-1] == module["difference"].__wrapped__(pair)
    assert results[0] != results[1]


def test_a_kernel_that_cannot_be_built_says_what_to_install(monkeypatch):
    @kernel
    def never_cached(x) -> float:
        return x + 1

    monkeypatch.setenv("ROBUSTASR_CACHE", "empty")
    monkeypatch.setattr("numba.__version__", "0.61.2")
    with pytest.raises(RobustAsrError, match=r"numba 0\.61\.2 is outside.*pip install"):
        never_cached(1.0)
    (oldest, newest), declared = loading.TESTED_NUMBA, (ROOT / "pyproject.toml").read_text()
    assert f'"numba>=0.{oldest[1]},<0.{newest[1] + 1}' in declared
