"""A line on each system of the recipes. A name is explained by every pattern that it matches, in order."""

import re

_LINES = {
    "aurora2": {
        "etsi-baseline": "AURORA2's reference front end: 12 cepstra and log energy, with no defence against noise.",
        "baseline": "12 cepstra and c0, with no defence against noise.",
        "cms": "The baseline's cepstra less their mean over the utterance.",
        "cmvn": "cms, with each cepstrum also scaled to unit variance.",
        "mva": "cmvn, then smoothed over time by an ARMA filter.",
        "spectral-subtraction": "The spectrum of the leading noise is subtracted from the audio, and then cms.",
        "method1": "The paper's SVD enhancement of the audio, with a fixed subtraction factor, and then cms.",
        "method2(-leading)?": "The paper's SVD enhancement, subtracting more where the SNR is low, and then cms.",
        "method3": "The paper's estimate of clean filter banks by a GMM of speech, with fixed noise, and then cms.",
        "method4": "method3, with the noise updated frame by frame.",
        r"method5(-leading|-\d+)?": "The paper's best: method2's enhancement and then method4's estimation.",
        ".+-leading": "The leading noise is measured along each singular vector.",
        r"method5-\d+": "Its GMM has this many Gaussians instead of 64.",
        "vts(-neural)?": "The model, not the audio, is adapted to each utterance's noises, channel and voice, by "
        "vector Taylor series. recognize does this by default.",
        "vts-neural": "A small network helps its Gaussians. It has heard the speech mixed with babble and generated "
        "sounds, so this is not clean training.",
        "encoder": "A head on Whisper's frozen base encoder scores the states. It is trained on the speech mixed with "
        "babble and generated sounds, and Whisper's own training data is not published.",
    },
    "an4": {
        "baseline": "Cepstra with deltas, with no defence against noise.",
        "cms": "The same less their mean over the utterance.",
        "vts": "The baseline's model, adapted to each utterance's noises, channel and voice by vector Taylor series.",
    },
    "atr": {
        "fbank-(diag|full).*": "Semi-continuous word recognition on log filter banks.",
        "mfcc-(diag|full).*": "Semi-continuous word recognition on cepstra.",
        "nolevel-.+": "Semi-continuous word recognition on log filter banks less each frame's level.",
        "triphone-.+": "Semi-continuous word recognition with triphones.",
        "continuous-.+": "Word recognition with Gaussians of each state's own, on cepstra with accelerations.",
        "encoder": "Word recognition by a head on Whisper's frozen base encoder, for the states of continuous-full.",
        ".+-diag(-.+)?": "Covariances are diagonal.",
        ".+-full(-.+)?": "Covariances are full.",
        ".+-mora": "Vowels are labelled with the word's length in moras and their place in it.",
        ".+-unshared.*": "This is its continuous model, before the Gaussians are shared.",
        ".+-longer": "A control: it has the passes of the next step, sharing or mora labels, without that step.",
        "mfcc": "Phone classification on cepstra.",
        "delta": "Phone classification on the deltas of cepstra alone.",
        "mfcc-delta": "Phone classification on cepstra and their deltas.",
        "hog": "Phone classification on histograms of the spectrogram's gradients.",
        "hog-mfcc": "Phone classification on those histograms and cepstra.",
        "hog-mfcc-delta": "Phone classification on those histograms, cepstra and deltas.",
        "cms": "Phone classification on cepstra less their mean over the utterance.",
        "cms-delta": "Phone classification on cms and its deltas.",
        "sqrt-hog-mfcc": "hog-mfcc, with the square roots of the histograms taken before PCA.",
        "sqrt-hog-cms": "sqrt-hog-mfcc, with cms for its cepstra.",
    },
    "csj": {
        "unadapted.*": "The models of clean speech, as they are.",
        "crr.*": "Each phone's means are shrunk, at a rate that follows from how far noise shrinks its cepstra.",
        "crr-oracle.*": "The rates are the best found in that very condition, which no user could know.",
        r"crr-paper|crr-\d+min": "The regressions are fitted at the paper's 30, 20 and 10 dB alone.",
        "crr-loose.*": "Phones are adapted if their rates correlate above 0.5, instead of the paper's 0.85.",
        "crr-direct": "The rate of every phone is its cepstral reduction rate itself: the paper's control.",
        "crr-gated.*": "Only where the mean cepstral reduction rate is below 0.6.",
        "crr-untranscribed.*": "The rates come from noisy audio alone, through a first decoding.",
        r"crr-\d+s.*": "The rates come from only so many seconds of speech.",
        r"crr-\d+min": "The rates come from at most so many minutes of speech.",
        "fmllr": "A linear transform of the features, fitted to each test speaker and condition with no transcript.",
        "vts": "A model with c0 and no mean subtraction, adapted to each test utterance by vector Taylor series.",
        "mllr.*": "A linear transform of the means, fitted to transcribed noisy speech.",
        "mllr-variances.*": "The variances are adapted too.",
        ".+-mixture": "States have several Gaussians instead of one.",
        ".+-bigram": "Phones are recognised under a bigram. Any rates were searched without it.",
        ".+-words": "Words are recognised, with tied triphones and a trigram. Any rates are the mixture monophones'.",
    },
}


def explain(recipe: str, system: str) -> str:
    """Empty for a name that is not known here."""
    return " ".join(line for pattern, line in _LINES.get(recipe, {}).items() if re.fullmatch(pattern, system))
