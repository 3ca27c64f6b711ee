"""PocketSphinx with its own model and defaults: sphinx_peer.py WAV-FOLDER OUT [ARPA]"""

import sys
from pathlib import Path

import soundfile
from pocketsphinx import Decoder


def main(folder: str, target: str, lm: str | None = None) -> None:
    decoder = Decoder(loglevel="FATAL", **({"lm": lm} if lm else {}))
    with open(target, "w", encoding="utf-8") as output:
        for path in sorted(Path(folder).glob("*.wav")):
            samples = soundfile.read(path)[0] * 32768
            decoder.start_utt()
            decoder.process_raw(samples.clip(-32768, 32767).round().astype("<i2").tobytes(), full_utt=True)
            decoder.end_utt()
            heard = decoder.hyp()
            print(path.stem, heard.hypstr if heard else "", file=output)


if __name__ == "__main__":
    main(*sys.argv[1:])
