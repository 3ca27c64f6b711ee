"""The steps that settings record. Each is defined once: what it takes and gives, its role, and how to run it.

Settings are read long before any step runs, so a definition imports its algorithm only when it is built.
"""

from robustasr.steps import enhancement, features, gradients, projections, simulation  # noqa: F401  (fill the table)
from robustasr.steps.definition import DEFINITIONS

__all__ = ["DEFINITIONS"]
