"""Options of training a neural scorer."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class NeuralOptions(Options):
    updates: int = option(2000, "Number of gradient steps, each on 4,000 frames of new mixtures.", low=1, high=10**7)
    channels: int = option(128, "Width of the network.", low=4, high=1024)
    weight: float = option(0.7, "The new model's default --neural-weight.", low=0, high=100)
    seed: int = option(0, "Seed of the first weights and of the mixtures.", low=0)
