"""Steps that mix the columns by a matrix learnt from data."""

from functools import partial

from robustasr.frontend.steps.definition import Stored, Transform, defines


@defines("splice")
def _splice(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.lda import splice

    return partial(splice, context=int(stored["context"]))


@defines("fmllr")
def _fmllr(_stored: Stored, _rate: int) -> Transform:
    """A transform belongs to one speaker, so the step is only a mark that the features have been through theirs."""
    return lambda features: features


@defines("lda")
@defines("pca")
def _projection(stored: Stored, _rate: int) -> Transform:
    import numpy as np

    from robustasr.features.pca import Pca

    return Pca(np.array(stored["mean"]), np.array(stored["axes"]), np.ones(len(stored["axes"]))).project
