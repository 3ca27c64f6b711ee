"""The steps that settings record. Each is defined once: what it takes and gives, and how to run it.

A pipe pays for imports at every stage, so a definition imports its algorithm only when it is built.
"""

from robustasr.frontend.steps import encoder, enhancement, features, gradients, projections, simulation  # noqa: F401  (fill the table)
from robustasr.frontend.steps.definition import DEFINITIONS

__all__ = ["DEFINITIONS"]
