"""Miniature trees with the layouts of the licensed corpora, spoken in the toy language of `support`."""

import numpy as np
from support import WORDS, say, say_word, write_wav

NAMES = list(WORDS)


def _write_raw(path, samples, dtype):
    path.parent.mkdir(parents=True, exist_ok=True)
    samples.astype(dtype).tofile(path)


def make_aurora2(root, lower=False, dtype=">i2"):
    """Returns the clean training audio by name."""
    rng, spoken, audio = np.random.default_rng(0), dict(zip("1OZ", NAMES, strict=True)), {}
    training = [f"{speaker}_{digits}" for speaker in ("FAC", "MAE", "MBD") for digits in ("1OB", "Z1A", "OZA", "ZA")]
    multi = "TRAIN/MULTI" if lower else "TRAIN"
    folders = {"TRAIN/CLEAN": training, f"{multi}/CLEAN1": training, f"{multi}/N2_SNR5": training}
    for name, noise in (("A", 1), ("B", 1), ("C", 2)):
        conditions = [f"CLEAN{noise}", *(f"N{noise}_SNR{snr}" for snr in (20, 15, 10, 5, 0, -5))]
        folders |= {f"TEST{name}/{condition}": ["FAK_Z1OA", "MAH_1B"] for condition in conditions}
    for folder, names in folders.items():
        for name in names:
            samples = say([spoken[digit] for digit in name[4:-1]], rng)
            noise = (
                1500 * 10 ** (-int(folder.split("SNR")[1]) / 20) * rng.standard_normal(len(samples))
                if "SNR" in folder
                else 0
            )
            audio |= {name: samples} if folder == "TRAIN/CLEAN" else {}
            path = f"SPEECHDATA/{folder}/{name}.08"
            _write_raw(root / (path.lower() if lower else path), samples + noise, dtype)
    return audio


def make_atr(root, rate=20000, dtype=">i2", htk_labels=False):
    rng = np.random.default_rng(0)
    names = [f"aset/{speaker}/{speaker}_1_{n:04d}" for speaker in ("mau", "fyn") for n in range(1, 25)]
    names += [f"BSET/MHT/SD/{subset}/MHTSD{subset}{n:02d}" for subset in "ABJ" for n in range(1, 13)]
    for name in names:
        word = NAMES[(int(name[-2:]) - 1) % 3]
        speech, quiet, phones = say_word(word, rng, rate), np.zeros(rate // 5), WORDS[word].split()
        _write_raw(
            root / f"{name}.ad",
            np.concatenate([quiet, speech, quiet]) + 10 * rng.standard_normal(len(speech) + 2 * len(quiet)),
            dtype,
        )
        times = [
            0,
            *np.linspace(200, 200 + 1000 * len(speech) / rate, len(phones) + 1),
            400 + 1000 * len(speech) / rate,
        ]
        rows = list(zip(times, ["pau", *phones, "pau"], times[1:], strict=False))
        if name.endswith("0003"):
            rows[1:3] = [(rows[1][0], "s,e", rows[2][2])]
        if htk_labels:
            (root / f"{name}.lab").write_text(
                "".join(f"{start * 1e4:.0f} {end * 1e4:.0f} {label}\n" for start, label, end in rows)
            )
        else:
            (root / f"{name}.lb").write_text(
                "".join(f"{start:.1f} {label} {end:.1f}\n" for start, label, end in rows) + "#\n0.0 event 9.0\n"
            )


def make_csj(root, layout="usb"):
    rng = np.random.default_rng(0)
    readings = {"ai": "(F アイ)", "usa": "(W ウサ<H>;ウシャ)", "see": "(笑 セイ)"}
    spellings = {"ai": "愛", "usa": "宇佐", "see": "背"}
    for talk in ("A01M0001", "S00F0002", "D01F0003", "D01M0019", "R00M0001", "A01M0097", "A01M0056", "S00F0019"):
        folders = {
            "dvd": (f"dvd3/{talk}",) * 2,
            "merl": ("CSJ2004/sdb", "CSJ2004/WAV"),
            "trn": ("TRN/Form1/core", "WAV/core"),
        }
        text_folder, audio_folder = folders.get(layout, ("MORPH/SDB/noncore", "WAV/noncore"))
        lines = ["%講演ID:" + talk] if layout == "trn" else []
        for channel in "LR" if talk[0] == "D" else "L":
            pieces = []
            for number, word in enumerate(NAMES * 8):
                start = sum(map(len, pieces)) / 16000
                pieces += [say([word], rng, 16000, margin=0.1), np.zeros(1600 if word == "ai" else 9600)]
                heading = f"{number + 1:04d} {start:09.3f}-{start + len(pieces[-2]) / 16000:09.3f} {channel}:"
                reading = "(R ××)" if number == 2 else readings[word]
                columns = ["1", "2", talk, heading + "-001-001", "", "語", "", "", "", spellings[word], reading, "名詞"]
                lines += [heading, f"(F {spellings[word]}) & {reading}"] if layout == "trn" else ["\t".join(columns)]
            write_wav(
                root / audio_folder / f"{talk}{f'-{channel}' if talk[0] == 'D' else ''}.wav",
                np.concatenate(pieces),
                16000,
            )
        (root / text_folder).mkdir(parents=True, exist_ok=True)
        (root / text_folder / f"{talk}.{'trn' if layout == 'trn' else 'sdb'}").write_bytes(
            "\r\n".join(lines).encode("cp932")
        )
