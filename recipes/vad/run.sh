#!/usr/bin/env bash
# Voice activity detection in noise: four features alone, with equal weights, and with MCE weights.
#
#   --corpus NAME      demo (synthetic) or open (AN4 and field recordings) [demo]
#   --split NAME       test, or dev for the speakers held out of AN4's training set [test]
set -euo pipefail

recipe=vad
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
split="test"
options=(split)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open
one_of --split "$split" test dev
begin an4 noise ja-words fsdd

# Three test noises, of which only the first is among the three that train the noise GMM.
prepare() {
  local name
  mkdir -p data/noise/{train,test}
  if [[ $corpus == demo ]]; then
    tool prepare-data demo-sentences data
    for name in train/{pink,white,brown} test/{pink,hum}; do
      tool make-noise --seconds 30 "${name#*/}" "data/noise/$name.wav"
    done
    tool make-noise --speech data/train babble data/noise/test/babble.wav
  else
    tool prepare-data --corpus-dir "$corpus_dir" an4 data
    for name in train/{rain,city,boat} test/{rain,train}; do
      cp "$corpus_dir/noise/${name#*/}.ogg" "data/noise/$name.ogg"
    done
    tool make-noise --speech "$corpus_dir/ja-words/lib/ogg" --channel mix babble data/noise/test/babble.wav
  fi
}

# The reference comes from aligning the clean speech, so it is model-labelled.
label_speech() {
  local set
  sharded compute-mfcc data/train - '|' apply-cmvn - - '|' add-deltas - "$out/train.JOB.h5"
  training train-hmm --lexicon data/lexicon --gaussians 4 "$out/train.*.h5" data/train/text "$out/aligner.h5"
  for set in dev test; do
    tool align "$out/aligner.h5" "data/$set" "data/$set/text" "$out/$set.ctm"
  done
}

# Ten utterances, taken from the speakers in turn, are for adaptation. The rest make one test recording per speaker.
make_recordings() {
  local count
  awk '{ print ++turn[$2], $0 }' "data/$split/utt2spk" | LC_ALL=C sort -k1,1n -k2 | cut -d ' ' -f 2- >"$out/order"
  tail -n +11 "$out/order" >"$out/test.utt2spk"
  for count in 1 5 10; do
    head -n "$count" "$out/order" >"$out/adapt$count.utt2spk"
  done
  for count in test adapt{1,5,10}; do
    tool join-utterances "data/$split" "$out/$count.utt2spk" "labels/$split.ctm" - "$out/$count.segments" |
      tool add-noise --noise data/noise/test --snr 15,10,5,0 --every-condition --seed "${#count}" - "$out/$count.h5"
  done
}

train_detector() {
  tool train-vad "$@" data/train data/noise/train "$out/vad.h5"
}

score_frames() {
  tool score-vad --json --by-condition recordings/test.segments "$out/*scores.h5" >"$out/score.json"
}

# detect VAD-MCE-OPTION...
detect() {
  sharded vad-mce "$@" recordings/test.h5 "$out/JOB.scores.h5"
  score_frames
}

# adapt_and_detect DETECTOR COUNT: each noise and SNR gets its own weights, from that many adaptation utterances.
adapt_and_detect() {
  whole adapt-vad --by-condition "$1/vad.h5" "recordings/adapt$2.h5" "recordings/adapt$2.segments" "$out/models"
  detect --model "$out/models"
}

# The model that ships as robustasr/vad/default-model.h5. It never hears the test speakers, the test babble or the train noise.
train_default_model() {
  local name credits="Trained on AN4 (Carnegie Mellon University, BSD-style), the Free Spoken Digit Dataset (CC BY-SA 4.0),
Japanese vocabulary audio (Tofugu and WaniKani, CC BY-SA 4.0), and field recordings from Blanket by kvgarlic, Falcet,
felix.blume (CC0), stephan, ezwa, Lisa Redfern (public domain), gezortenplotz, alex36917, Digifish music and Luftrum (CC BY)."
  # The weights are fitted in noises that the GMM has not heard; in its own, they would trust it too much.
  mkdir -p "$out"/{noise,unheard}
  cp "$corpus_dir"/noise/{birds,boat,city,fireplace,rain,storm}.ogg "$out/noise/"
  cp "$corpus_dir"/noise/{coffee-shop,summer-night,waves,wind}.ogg "$out/unheard/"
  for name in white pink brown hum; do
    tool make-noise "$name" "$out/noise/$name.wav"
  done
  tool make-noise --speech data/train --talkers 12 babble "$out/unheard/babble.wav"
  tool copy-feats --sample-rate 8000 data/train "$out/speech.an4.h5"
  tool copy-feats --sample-rate 8000 "$corpus_dir/fsdd/recordings/*_[234][05].wav" "$out/speech.fsdd.h5"
  tool copy-feats --sample-rate 8000 --channel mix --shard 1/8 "$corpus_dir/ja-words/lib/ogg" "$out/speech.ja.h5"
  tool train-vad --sample-rate 8000 --noise-estimate quietest --noisy-speech --smoothing 0.2 --credits "${credits//$'\n'/ }" \
    "$out/speech.*.h5" "$out/noise" "$out/equal.h5"
  tool join-utterances --pause 1.5 data/dev data/dev/utt2spk labels/dev.ctm - "$out/dev.segments" |
    tool add-noise --sample-rate 8000 --noise "$out/unheard" --snr 20,10 --every-condition - "$out/dev.h5"
  whole adapt-vad "$out/equal.h5" "$out/dev.h5" "$out/dev.segments" "$out/default-model.h5"
  rm "$out"/speech.*.h5 "$out/dev.h5"
}

step 0 data "" prepare
step 1 labels data label_speech
step 2 recordings labels make_recordings
step 3 detector data train_detector
step 3 unsmoothed data train_detector --smoothing 0
for system in amplitude:1,0,0,0 zcr:0,1,0,0 spectrum:0,0,1,0 gmm:0,0,0,1 equal:1,1,1,1; do
  step 4 "detect-${system%:*}" "recordings detector" detect --model detector/vad.h5 --weights "${system#*:}"
done
step 4 detect-mce-1 "recordings detector" adapt_and_detect detector 1
step 4 detect-mce-5 "recordings detector" adapt_and_detect detector 5
step 4 detect-mce "recordings detector" adapt_and_detect detector 10
step 4 detect-mce-unsmoothed "recordings unsmoothed" adapt_and_detect unsmoothed 10
if [[ $corpus == open ]]; then
  step 5 default-model labels train_default_model
  step 5 detect-default "recordings default-model" detect --model default-model/default-model.h5
else
  step 5 detect-default recordings detect
fi

finish amplitude zcr spectrum gmm equal mce-1 mce-5 mce mce-unsmoothed default
adapted=(detect-mce/models/*10.h5)
suggest vad-mce --model "$exp/${adapted[0]}" recording.wav -
suggest recognize "$exp/labels/aligner.h5" recording.wav
