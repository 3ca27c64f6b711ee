"""What identifies this installation, so that a recipe can tell when its stored results are stale."""

import hashlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

# The libraries whose version can change a number that the toolkit computes.
_LIBRARIES = ("numpy", "scipy", "numba", "soundfile", "soxr", "av", "espeakng-loader", "pocketsphinx")


def _version_of(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "absent"


def toolkit_digest(package: Path = Path(__file__).parent.parent) -> str:
    """A digest of the package's code and models and of those versions. It does not depend on where they lie."""
    digest = hashlib.sha256(" ".join(map(_version_of, _LIBRARIES)).encode())
    for path in sorted(filter(Path.is_file, [*package.rglob("*.py"), *package.rglob("*.h5")])):
        digest.update(path.relative_to(package).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
