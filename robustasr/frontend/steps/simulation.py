"""Steps that corrupt speech for an experiment."""

from functools import partial

from robustasr.frontend.steps.definition import Stored, Transform, defines
from robustasr.settings import AUDIO


@defines("add-noise", AUDIO)
def _add_noise(stored: Stored, rate: int) -> Transform:
    """Of the simulation, a recording needs only the channel."""
    from robustasr.audio.channels import apply_channel

    return partial(apply_channel, rate=rate, channel=stored["filter"])


@defines("add-reverb", AUDIO)
@defines("perturb-speed", AUDIO)
def _left_out(_stored: Stored, _rate: int) -> Transform:
    """A recording has a room and a speed of its own."""
    return lambda samples: samples
