"""PocketSphinx with its own model and defaults: sphinx_peer.py WAV-FOLDER OUT [GRAMMAR]"""

import sys
from pathlib import Path

import soundfile
from pocketsphinx import Decoder


def main(folder: str, target: str, grammar: str | None = None) -> None:
    # On a loop of words, its last pass through the lattice takes minutes for some sentences.
    decoder = Decoder(loglevel="FATAL", **({"jsgf": grammar, "bestpath": False} if grammar else {}))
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
