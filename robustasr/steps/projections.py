"""Steps that mix the columns by a matrix learnt from data."""

from robustasr.steps.definition import Stored, Transform, step


@step("pca")
def _pca(stored: Stored, _rate: int) -> Transform:
    import numpy as np

    from robustasr.features.pca import Pca

    return Pca(np.array(stored["mean"]), np.array(stored["axes"]), np.ones(len(stored["axes"]))).project
