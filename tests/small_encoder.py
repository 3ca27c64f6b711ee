"""An encoder of Whisper's shape that is tiny and random, so that tests of everything around it are quick."""

from pathlib import Path

import numpy as np
from safetensors.numpy import save_file

WIDTH, BLOCKS = 64, 3


def write_small_encoder(folder, seed=0):
    rng = np.random.default_rng(seed)
    shapes = {"conv1": (WIDTH, 80, 3), "conv2": (WIDTH, WIDTH, 3)}
    weights = {"embed_positions.weight": 0.01 * rng.standard_normal((1500, WIDTH))}
    for block in range(BLOCKS):
        for name in ("fc1", "fc2", *(f"self_attn.{part}_proj" for part in ("q", "k", "v", "out"))):
            shapes[f"layers.{block}.{name}"] = (WIDTH, WIDTH)
        for name in ("self_attn_layer_norm", "final_layer_norm"):
            weights[f"layers.{block}.{name}.weight"] = np.ones(WIDTH)
    for name, shape in shapes.items():
        weights[f"{name}.weight"] = rng.standard_normal(shape) * (0.1 if name.startswith("conv") else 0.03)
        weights[f"{name}.bias"] = np.zeros(WIDTH)
    Path(folder).mkdir(parents=True)
    save_file({f"model.encoder.{k}": v.astype(np.float32) for k, v in weights.items()}, f"{folder}/model.safetensors")
    return Path(folder)
