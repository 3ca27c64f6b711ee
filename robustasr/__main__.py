"""Entry point of the `robustasr` command."""

import os

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    # BLAS reads these when numpy loads, so they must be set before any other import.
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))

    from robustasr.cli.main import run
    from robustasr.progress import start_reporting

    start_reporting()
    run()


if __name__ == "__main__":
    main()
