"""Compiles the kernels while the package is built, so that the first command after installing need not.

They go into robustasr/native/compiled. Each is named after the code, Python version and processor that it suits, so one
that does not suit is never loaded. If this step fails the package still works, and compiles at first use.
HATCH_BUILD_NO_HOOKS=1 leaves it out.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_COMPILED = "robustasr/native/compiled"
# Large dependencies that the commands in robustasr/warm_up.py do not import.
_NOT_NEEDED = {"hmmlearn", "matplotlib"}
_MOST_JOBS = 4


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [line for line in self.metadata.core.dependencies if re.split(r"[^\w-]", line)[0] not in _NOT_NEEDED]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="robustasr-build-")
        if version == "editable":
            self._compile_in(Path(self.root))
            return
        # A copy keeps the source folder as it was, and a checkout's old kernels out of the wheel.
        copy = Path(self._scratch.name)
        leaving_out = shutil.ignore_patterns("compiled", "__pycache__")
        shutil.copytree(Path(self.root, "robustasr"), copy / "robustasr", symlinks=True, ignore=leaving_out)
        shutil.copy(Path(self.root, "pyproject.toml"), copy)
        self._compile_in(copy)
        build_data["force_include"][str(copy / _COMPILED)] = _COMPILED

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compile_in(self, root: Path) -> None:
        (root / _COMPILED).mkdir(exist_ok=True)
        paths = [str(root), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {"ROBUSTASR_CACHE": str(root / _COMPILED), "PYTHONPATH": os.pathsep.join(paths)}
        jobs = min(os.cpu_count() or 1, _MOST_JOBS)
        command = [sys.executable, "-P", "-m", "robustasr", "compile-kernels", "--jobs", str(jobs)]
        if subprocess.run(command, env=environment).returncode:
            self.app.display_warning("Not all kernels were compiled. The rest will be when they are first needed.")
