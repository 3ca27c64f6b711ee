"""Options of `align`. No numpy here: `--help` imports them."""

from dataclasses import dataclass

from robustasr.options import Options, option

LONG_SECONDS = 40
_FOR_PROSE = "[default: for `english` and for a plain TEXT]"


@dataclass(frozen=True, kw_only=True)
class MatchOptions(Options):
    """How a transcript is matched to a recording. None leaves the choice to the kind of input."""

    prose: bool | None = option(
        None, f"Read capitals, punctuation, numerals and abbreviations as people do.  {_FOR_PROSE}"
    )
    guess: bool | None = option(None, f"Guess how to say words outside the dictionary, and list them.  {_FOR_PROSE}")
    tolerant: bool | None = option(
        None,
        "Pass over audio and text that do not match, and work in pieces.  [default: for prose, and for recordings of "
        f"over {LONG_SECONDS} s]",
    )
    centre_frames: bool | None = option(
        None,
        "Put each frame at the centre of its window, so that times are those of the audio. Without it they count frame "
        "shifts, as HVite's do.  [default: for prose, a tolerant search, and TextGrid, JSON, HTML or subtitles]",
    )
    compensate: str = option(
        "auto",
        "Adapt the model to noise. auto is VTS for prose or a tolerant search, if the model allows it.",
        choices=("auto", "none", "vts"),
    )
    keep_silence: bool = option(False, "Write silences and pauses too.")
    beam: float = option(500.0, "Pruning beam of the exact search, in log likelihood; 0 for none.", low=0)


@dataclass(frozen=True, kw_only=True)
class AlignOptions(Options):
    level: str = option(
        "word",
        "Write words, the units that spell them, each frame's state id, or its phone in context for training.",
        choices=("word", "phone", "state", "context"),
    )
    plain: bool | None = option(
        None,
        "TEXT is the words of one recording, with no key.  [default: if AUDIO is one file that TEXT does not name]",
    )
    lexicon: str | None = option(None, "Use this lexicon instead of the model's.")
    confidence: bool = option(False, "Add each word's confidence, from 0 to 1, to CTM lines.")
    report: str | None = option(
        None,
        "Also list here, as TSV, all that did not match and all that was guessed, and then the recordings from the "
        "worst fit to the best.",
    )
    loglikes: bool = option(
        False, "AUDIO holds log likelihoods, a column for each state, from an outside model such as a neural network."
    )
