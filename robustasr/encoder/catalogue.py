"""The encoders that are known by name. No numpy here: `--help` imports this."""

from typing import NamedTuple

RATE = 16000
STEP_SECONDS = 0.02


class Published(NamedTuple):
    """A model on the Hugging Face hub, at one commit, with the SHA-256 of its model.safetensors."""

    revision: str
    digest: str
    megabytes: int
    blocks: int


PUBLISHED = {
    "openai/whisper-tiny": Published(
        "169d4a4341b33bc18d8881c4b69c2e104e1cc0af",
        "7ebd0e69e78190ffe1438491fa05cc1f5c1aa3a4c4db3bc1723adbb551ea2395",
        megabytes=151,
        blocks=4,
    ),
    "openai/whisper-base": Published(
        "e37978b90ca9030d5170a5c07aadb050351a65bb",
        "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
        megabytes=290,
        blocks=6,
    ),
    "openai/whisper-small": Published(
        "973afd24965f72e36ca33b3055d56a652f456b4d",
        "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
        megabytes=967,
        blocks=12,
    ),
}
# The SHA-256 of tokenizer.json, which is the same in all three.
TOKENIZER_DIGEST = "27fc476bfe7f17299480be2273fc0608e4d5a99aba2ab5dec5374b4482d1a566"


class Encoder(NamedTuple):
    """What settings record of an encoder. `source` is a name in PUBLISHED or a folder, and `blocks` count from 1."""

    source: str
    digest: str
    blocks: tuple[int, ...]


def published_name(name: str) -> str | None:
    """'base', 'whisper-base' and 'openai/whisper-base' all give the last."""
    return next((full for full in PUBLISHED if name in (full, full.partition("/")[2], full.partition("-")[2])), None)


def usual_blocks(count: int) -> tuple[int, ...]:
    """The blocks a third, two thirds and all of the way up. Lower ones keep more of the sound, and higher the words."""
    return tuple(sorted({max(1, round(count * third / 3)) for third in (1, 2, 3)}))
