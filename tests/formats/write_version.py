"""Writes a file of every format into a new folder: python tests/formats/write_version.py tests/formats/v3

Run it when a format's version changes. Folders that exist are never written again.
"""

import os
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from support import PROGRAM, write_corpus

LINES = """
robustasr make-noise --seconds 2 --sample-rate 8000 white noise.wav
robustasr add-noise --noise noise.wav --snr 20 --shard 1/24 wav audio.h5
robustasr compute-fbank --num-bins 8 audio.h5 features.h5
robustasr copy-feats features.h5 - >features.stream
robustasr compute-fbank --num-bins 8 wav scratch-fbank.h5
robustasr train-gmm --components 4 scratch-fbank.h5 gmm.h5
robustasr acc-gmm gmm.h5 features.h5 gmm-stats.h5
robustasr train-pca scratch-fbank.h5 pca.h5
robustasr gmm-estimate gmm.h5 scratch-fbank.h5 - | robustasr compute-mfcc --num-ceps 4 - - |
  robustasr apply-cmvn - scratch.h5
robustasr train-hmm --states 4 --streams 3,2 --covariance full --schedule 1x4,1/2x2 scratch.h5 text hmm.h5
robustasr acc-hmm hmm.h5 scratch.h5 text hmm-stats.h5
robustasr recognize --times hmm.h5 audio.h5 >words.ctm
robustasr align hmm.h5 wav text scratch.ctm
robustasr add-noise --noise noise.wav --snr 20,10,0 --every-condition wav scratch-noisy.h5
robustasr fit-mrr --columns 0-3 hmm.h5 wav scratch-noisy.h5 scratch.ctm mrr.json
robustasr train-vad --sample-rate 8000 --components 2 wav noise.wav scratch-vad.h5
robustasr train-vad-scorer --updates 120 --channels 12 --generated 3 --speech wav --noise noise.wav \\
  scratch-vad.h5 vad.h5
robustasr vad-mce --model vad.h5 audio.h5 segments
robustasr copy-feats features.h5 ark,t:features.txt
printf 'ai a i\\nusa u s a\\nsee s e i\\n' >scratch-lexicon
robustasr train-hmm --lexicon scratch-lexicon --gaussians 1 scratch.h5 text phones.h5
robustasr align --level context phones.h5 scratch.h5 text scratch-aligned.h5
robustasr acc-tree phones.h5 scratch.h5 scratch-aligned.h5 tree-stats.h5
robustasr acc-lda phones.h5 scratch.h5 scratch-aligned.h5 lda-stats.h5
robustasr build-tree --leaves 24 phones.h5 tree-stats.h5 scratch-tied.h5
robustasr train-hmm --init scratch-tied.h5 --schedule 0x2 scratch.h5 text tied.h5
robustasr train-lm text lm.h5
robustasr recognize --times --lm lm.h5 --lm-scale 5 tied.h5 audio.h5 >sentences.ctm
robustasr train-hmm --states 4 --gaussians 1 wav text scratch-plain.h5
robustasr train-neural-scorer --updates 40 --channels 8 scratch-plain.h5 wav text neural.h5
robustasr compute-loglikes neural.h5 audio.h5 ark,t:neural-scores.txt
robustasr align --level state phones.h5 scratch.h5 text scratch-states.h5
robustasr train-head --encoder tiny --hours 0.02 --channels 8 phones.h5 wav scratch-states.h5 hybrid.h5
robustasr compute-loglikes hybrid.h5 audio.h5 ark,t:hybrid-scores.txt
rm -r wav text noise.wav scratch*
"""

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    write_corpus(folder, 24, seed=0)
    path = os.pathsep.join([str(Path(PROGRAM).parent), os.environ["PATH"]])
    subprocess.run(["bash", "-euo", "pipefail", "-c", LINES], cwd=folder, env={**os.environ, "PATH": path}, check=True)
