"""Finding the clones in a model from a file that does not list them."""

from dataclasses import replace

import numpy as np

from robustasr.hmm.model import Model, Unit
from robustasr.lang.context import base_phone


def with_inferred_clones(model: Model) -> Model:
    """Take a mora label or triphone for a clone if it has the Gaussians and the shape of its plain phone."""

    def slices(unit: Unit) -> list[tuple[int, int]]:
        return [(stream.first[state], stream.count[state]) for stream in model.streams for state in unit.states]

    def is_clone(name: str, plain: str) -> bool:
        if plain == name or plain not in model.units:
            return False
        unit, original = model.units[name], model.units[plain]
        return slices(unit) == slices(original) and np.array_equal(unit.transitions > 0, original.transitions > 0)

    plain_phones = {name: base_phone(name) for name in model.units}
    return replace(model, cloned_from={name: plain for name, plain in plain_phones.items() if is_clone(name, plain)})
