"""The step that makes a pretrained encoder's embeddings."""

from functools import partial

from robustasr.encoder.catalogue import STEP_SECONDS, Encoder
from robustasr.frontend.steps.definition import Stored, Transform, defines
from robustasr.settings import AUDIO, ENCODER_STEP, FEATURES, Step


def encoder_step(encoder: Encoder) -> Step:
    return Step(ENCODER_STEP, {"source": encoder.source, "digest": encoder.digest, "blocks": list(encoder.blocks)})


def stored_encoder(stored: Stored) -> Encoder:
    """From the options of `encoder_step`."""
    blocks = tuple(map(int, stored["blocks"]))
    if min(blocks) < 1:
        raise ValueError("blocks count from 1")
    return Encoder(str(stored["source"]), str(stored["digest"]), blocks)


@defines(ENCODER_STEP, AUDIO, FEATURES, frame_shift=lambda _stored, _rate: STEP_SECONDS)
def _encoder(stored: Stored, rate: int) -> Transform:
    from robustasr.encoder.running import encode, load_encoder

    return partial(encode, load_encoder(stored_encoder(stored)), rate=rate)
