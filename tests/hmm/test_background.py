import numpy as np
from support import RATE, read, say, write_archive

from robustasr.hmm.background import add_background
from robustasr.hmm.emissions import build_emissions, state_log_likelihoods
from robustasr.io.store.models import load_model


def test_silence_explains_noisy_pauses_better_than_any_word(run, rng, toy):
    speech = say(["usa", "see"], rng, margin=0.5)
    write_archive("noisy.h5", {"u": speech + 300 * rng.standard_normal(len(speech))}, RATE)
    for name, source in (("test", "noisy.h5"), ("train", toy.train_wav)):
        run("compute-mfcc", source, "static.h5")
        run("apply-cmvn", "static.h5", "cms.h5")
        run("add-deltas", "cms.h5", f"{name}.h5")
    run("train-hmm", "--states", 8, "--schedule", "1x4,2x2", "train.h5", toy.train_text, "plain.h5")
    plain = load_model("plain.h5")
    silence = sorted(plain.silence_states())
    before, after = (
        state_log_likelihoods(build_emissions(model), read("test.h5")["u"][:40])
        for model in (plain, add_background(plain).checked())
    )
    np.testing.assert_array_equal(np.delete(before, silence, axis=1), np.delete(after, silence, axis=1))
    assert (after - before)[:, silence].mean() > 3
    assert np.isin(after.argmax(axis=1), silence).mean() > 0.9
