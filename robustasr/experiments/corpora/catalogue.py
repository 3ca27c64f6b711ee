"""The open corpora: where each comes from, whose it is, and what it should hold."""

from typing import NamedTuple

RECORDED_NOISES = (
    "birds",
    "boat",
    "city",
    "coffee-shop",
    "fireplace",
    "rain",
    "storm",
    "summer-night",
    "train",
    "waves",
    "wind",
)


class Pinned(NamedTuple):
    """An open corpus: a .tar.gz at `server`/`archive`. The patterns are of paths below its folder `inside`."""

    archive: str
    credit: str
    data: tuple[str, ...]
    files: int  # how many match `data`
    digest: str  # of those files, by `download.digest_of`
    notices: tuple[str, ...] = ()  # licences and credits, kept but not checked
    inside: str = ""
    server: str = "https://github.com"
    left_out: tuple[str, ...] = ()  # patterns of files that match `data`, and are not taken


CORPORA = {
    "fsdd": Pinned(
        archive="Jakobovski/free-spoken-digit-dataset/archive/26eb9aaf76e81b692f806f9140c2d2777410d7a1.tar.gz",
        credit="the Free Spoken Digit Dataset (Jakobovski/free-spoken-digit-dataset and its contributors, "
        "CC BY-SA 4.0)",
        data=("recordings/*.wav",),
        files=3000,
        digest="ee5b58f31262d52d1431ce43e23c87c067ba6d9063646f3f2d60ad30c8128455",
    ),
    "ja-words": Pinned(
        archive="tofugu/japanese-vocabulary-pronunciation-audio/archive/"
        "9725e0e7d628ab616e8b14e126d3daa33eba8d36.tar.gz",
        credit="Japanese vocabulary audio by Tofugu and WaniKani (CC BY-SA 4.0)",
        data=("lib/ogg/*.ogg",),
        files=5461,
        digest="19c090baca4b918c20c2cd3777195b67d3f56f261681e478c8eb3082d5a12597",
        notices=("LICENSE",),
    ),
    "an4": Pinned(
        archive="cmusphinx/an4/archive/b567d132f43304e70a2b2eca6077f22255311812.tar.gz",
        credit="AN4 by Carnegie Mellon University (BSD-style licence)",
        data=(
            "wav/*/*/*.wav",
            "wav/*/*/*.flac",
            *(f"etc/an4.{kind}" for kind in ("dic", "filler", "phone")),
            *(f"etc/an4_{part}.{kind}" for part in ("train", "test") for kind in ("fileids", "transcription")),
        ),
        files=1085,
        digest="ae7d9b4cdcb80551ab52866210191b5d73e98ed0655ff1a4f2e8ab923e11aeba",
        notices=("LICENSE",),
    ),
    "noise": Pinned(
        archive="rafaelmardojai/blanket/archive/8b1c27aedde1d6ad8053ce5ad351a2924bcdb766.tar.gz",
        credit="field recordings from Blanket, by kvgarlic, Falcet and felix.blume (CC0); stephan, ezwa and Lisa "
        "Redfern (public domain); gezortenplotz, alex36917, Digifish music, SDLx and Luftrum (CC BY)",
        data=tuple(f"{name}.ogg" for name in RECORDED_NOISES),
        files=11,
        digest="2a56e695a97c92c7507630bddcfc0a2ffb06ed8b00aa97492ca1bb6498be793e",
        inside="data/resources/sounds",
    ),
    "esc-10": Pinned(
        archive="karolpiczak/ESC-10/archive/553c8f1743b9dba6b282e1323c3ca8fa76923448.tar.gz",
        credit="ESC-10 by K. Piczak (CC BY 3.0; its README.txt credits each clip)",
        data=("*/*.ogg",),
        files=400,
        digest="90f86c372a5566235f4a724cc3bd6163390aae3eebb52b3fd167001f2014db91",
        notices=("README.txt", "README.md"),
    ),
    "librispeech": Pinned(
        archive="resources/31/train-clean-5.tar.gz",
        credit="LibriSpeech by Panayotov, Chen, Povey and Khudanpur (CC BY 4.0)",
        data=("train-clean-5/*/*/*.flac", "train-clean-5/*/*/*.trans.txt"),
        files=1548,
        digest="1f52d2192e2681b6c664bff020f1dc2af22da8d3ecde78ee58143c179fcfaab2",
        notices=("*.TXT",),
        server="https://www.openslr.org",
    ),
    "test-clean": Pinned(
        archive="resources/12/test-clean.tar.gz",
        credit="LibriSpeech's test-clean by Panayotov, Chen, Povey and Khudanpur (CC BY 4.0)",
        data=("*/*/*.flac", "*/*/*.trans.txt"),
        files=2707,
        digest="4abf1aead2f8b8c073912bc6560f412fb356410c88f61a200d406012ec06a331",
        inside="test-clean",
        server="https://www.openslr.org",
    ),
    "common-voice": Pinned(
        archive="hys89/myrepo/archive/df4be595b08d930b3b7c2f21cf5b0e57cce5b12d.tar.gz",
        credit="the cv-valid-dev part of Mozilla's Common Voice, version 1 (CC0)",
        data=("cv-valid-dev/*.mp3", "cv-valid-dev.csv"),
        files=4077,
        digest="32d1cf345d22c921e2480e86130c19ae92c84aee1c974900f81b2f9a190681e2",
        inside="asr",
    ),
    "rooms": Pinned(
        archive="itsmusician/IR-Library/archive/07cbb6f8779a4a448d02355c355f0cef8916b78d.tar.gz",
        credit="room responses from itsmusician/IR-Library (MIT)",
        data=("*/*/*.wav", "*/*/*/*.wav"),
        files=91,
        digest="ff899cc5df0517d2dbfbf61be01d91836783b0b4b726cd975aa5f6cf512a8937",
        inside="Rooms",
        # The five largest. The split into training and test rooms was made without them.
        left_out=(
            "*/*/*/*Lobby Corner.wav",
            "*/*/*/*Upper Bleachers (High Gain).wav",
            "*/*/*/PCC North*Exhibit Hall*Far.wav",
        ),
    ),
}
