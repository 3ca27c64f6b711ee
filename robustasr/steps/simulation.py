"""Steps that corrupt speech for an experiment."""

from functools import partial

from robustasr.steps.definition import AUDIO, Role, Stored, Transform, step


@step("add-noise", AUDIO, role=Role.SIMULATION)
def _add_noise(stored: Stored, rate: int) -> Transform:
    """Of the simulation, a recording needs only the channel."""
    from robustasr.audio.channels import apply_channel

    return partial(apply_channel, rate=rate, channel=stored["filter"])


@step("add-reverb", AUDIO, role=Role.SIMULATION)
@step("perturb-speed", AUDIO, role=Role.SIMULATION)
def _left_out(_stored: Stored, _rate: int) -> Transform:
    """A recording has a room and a speed of its own."""
    return lambda samples: samples
