"""How sure a result is: the evidence, the calibration that weighs it, and how that is fitted."""
