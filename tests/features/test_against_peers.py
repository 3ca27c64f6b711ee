"""Features against HTK's stored output, a live HCopy, and kaldi-native-fbank."""

import subprocess
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
import pytest
from support import CORPORA, HTK_REFERENCE, needs_shared, needs_tool, read, say, shell, write_wav

SEVEN = CORPORA / "fsdd/recordings/7_jackson_0.wav"
YES = CORPORA / "an4/wav/an4_clstk/fash/an251-fash-b.flac"
BY_OPTIONS = {
    "aurora-mfcc": f"compute-mfcc --config aurora2 {SEVEN} - | robustasr apply-cmvn - - | robustasr add-deltas -",
    "atr-fbank": f"compute-fbank --config atr --spectrum magnitude {YES} - | robustasr add-deltas --order 1 -",
    "csj-mfcc-compressed": (
        f"compute-mfcc --num-bins 24 --no-c0 --energy --normalise-energy --remove-dc --spectrum magnitude {YES} - "
        "| robustasr apply-cmvn --columns 0-11 - - | robustasr add-deltas --order 1 -"
    ),
}


def only(specifier):
    (data,) = read(specifier).values()
    return data


@needs_shared
@pytest.mark.parametrize("name", BY_OPTIONS)
def test_stored_htk_features_by_options_and_by_its_configuration(run, name):
    stored = HTK_REFERENCE / "features" / name
    expected = only(f"htk:{stored}.htk")
    tolerance = np.ptp(expected, axis=0) / 65534 + 1e-4 if "compressed" in name else 1e-3
    assert shell(f"robustasr {BY_OPTIONS[name]} options.h5").returncode == 0
    run(
        "compute-fbank" if "fbank" in name else "compute-mfcc",
        "--htk-config",
        f"{stored}.conf",
        SEVEN if "aurora" in name else YES,
        "htk:out",
    )
    assert (np.abs(only("options.h5") - expected) < tolerance).all()
    assert (np.abs(only("htk:out") - expected) < 2 * tolerance).all()
    header = next(Path("out").iterdir()).read_bytes()[:12]
    assert header == Path(f"{stored}.htk").read_bytes()[:12]


@needs_tool("HCopy")
@pytest.mark.parametrize(
    "settings",
    [
        "TARGETKIND=MFCC_0_D_A_T WARPFREQ=1.12 WARPLCUTOFF=400 WARPUCUTOFF=3000",
        "TARGETKIND=FBANK_Z WARPFREQ=0.9 WARPLCUTOFF=500 WARPUCUTOFF=3000 LOFREQ=125 HIFREQ=3800",
        "TARGETKIND=FBANK_E RAWENERGY=F USEHAMMING=F ESCALE=1.0 SILFLOOR=30 PREEMCOEF=0",
        "TARGETKIND=MFCC_E_D_Z SAVECOMPRESSED=T CEPLIFTER=0 NUMCEPS=8 DELTAWINDOW=3",
    ],
)
def test_live_hcopy(run, rng, settings):
    write_wav("a.wav", say(["usa"], rng))
    Path("conf").write_text("\n".join(["SOURCEFORMAT=WAV", "TARGETRATE=100000", *settings.split(), ""]))
    subprocess.run(["HCopy", "-C", "conf", "a.wav", "a.htk"], check=True)
    run("compute-fbank" if "FBANK" in settings else "compute-mfcc", "--htk-config", "conf", "a.wav", "htk:out")
    np.testing.assert_allclose(only("htk:out"), only("a.htk"), atol=2e-3)
    Path("back.conf").write_text("SAVECOMPRESSED=F\n")
    subprocess.run(["HCopy", "-C", "back.conf", "out/a.htk", "back.htk"], check=True)
    np.testing.assert_allclose(only("back.htk"), only("htk:out"), atol=1e-4)


@needs_tool("HCopy")
@pytest.mark.parametrize(
    ("rate", "settings"),
    [
        *((rate, "TARGETKIND=MFCC_0 WINDOWSIZE=250000") for rate in (11025, 22050, 44100, 48000)),
        (44100, "TARGETKIND=FBANK_E LOFREQ=64 HIFREQ=8000"),
        (22050, "TARGETKIND=MFCC_E_D SOURCERATE=453"),
        (8000, "TARGETKIND=MFCC_0 SOURCERATE=625"),
        (16000, "TARGETKIND=PLP_0_D_A_Z USEPOWER=T ZMEANSOURCE=T"),
        (48000, "TARGETKIND=PLP_E_D LPCORDER=16 NUMCEPS=14 NUMCHANS=30 COMPRESSFACT=0.5 CEPLIFTER=0"),
        (8000, "TARGETKIND=PLP_E_0 USEPOWER=T CEPSCALE=10 WARPFREQ=1.1 WARPLCUTOFF=400 WARPUCUTOFF=3000"),
    ],
)
def test_hcopys_numbers_at_any_rate_and_for_plp(run, rng, rate, settings):
    write_wav("a.wav", say(["usa"], rng, rate), rate)
    Path("conf").write_text(
        "\n".join(["SOURCEFORMAT=WAV", "TARGETRATE=100000", "SAVEWITHCRC=F", *settings.split(), ""])
    )
    subprocess.run(["HCopy", "-C", "conf", "a.wav", "a.htk"], check=True)
    run(f"compute-{settings.split('=')[1].split('_')[0].lower()}", "--htk-config", "conf", "a.wav", "ours.htk")
    np.testing.assert_allclose(only("ours.htk"), only("a.htk"), atol=5e-3 if "CEPSCALE" in settings else 2e-3)
    assert Path("ours.htk").read_bytes()[:12] == Path("a.htk").read_bytes()[:12]
    assert ("--sample-rate 16000" in run.log) == ("625" in settings)


def test_plp_by_options_from_stored_banks_and_by_a_configuration_with_other_keys(run, rng):
    write_wav("a.wav", say(["usa"], rng))
    Path("common").write_text("TARGETRATE = 100000\nWINDOWSIZE = 250000\nUSEPOWER = T\n")
    Path("conf").write_text(
        '#include "common"\nTARGETKIND = PLP_0\nNUMCHANS = 23\nHREC: FORCEOUT = T\nNUMCHAN = 9\nFORCECXTEXP = T\n'
    )
    run("compute-plp", "--htk-config", "conf", "a.wav", "configured.h5")
    assert "FORCEOUT" in run.log and "meant for NUMCHANS" in run.log
    assert "use compute-plp" in run.fails("compute-mfcc", "--htk-config", "conf", "a.wav", "out.h5")
    run("compute-fbank", "a.wav", "banks.h5")
    for source in ("a.wav", "banks.h5"):
        run("compute-plp", source, "out.h5")
        np.testing.assert_array_equal(only("out.h5"), only("configured.h5"))


@pytest.mark.parametrize(
    "line",
    [
        "ADDDITHER = 1.0",
        "SIMPLEDIFFS = T",
        "CMEANDIR = cmn",
        "TARGETKIND = LPC",
        "TARGETKIND = MFCC_N",
        "ACCWINDOW = 3",
    ],
)
def test_htk_settings_that_are_not_honoured_are_refused_by_name(run, toy, line):
    Path("conf").write_text(f"TARGETKIND = MFCC_0_D_A\nTARGETRATE = 100000\nHPARM: {line}  # why\n")
    assert line.split()[0] in run.fails("compute-mfcc", "--htk-config", "conf", toy.test_wav, "out.h5")


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize(("kind", "energy"), [("fbank", False), ("fbank", True), ("mfcc", True), ("mfcc", False)])
def test_kaldi_style_agrees_with_kaldi_native_fbank(run, rng, rate, kind, energy):
    write_wav("a.wav", say(["see"], rng, rate) + 50, rate)
    options = knf.FbankOptions() if kind == "fbank" else knf.MfccOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither, options.use_energy = rate, 0, energy
    peer = (knf.OnlineFbank if kind == "fbank" else knf.OnlineMfcc)(options)
    peer.accept_waveform(rate, only("a.wav").tolist())
    peer.input_finished()
    flags = [] if energy == (kind == "mfcc") else ["--energy" if energy else "--no-energy"]
    run(f"compute-{kind}", "--config", "kaldi", *flags, "a.wav", "out.h5")
    np.testing.assert_allclose(only("out.h5"), [peer.get_frame(t) for t in range(peer.num_frames_ready)], atol=5e-3)
