#!/usr/bin/env bash
# Voice activity detection in noise: four features alone, with equal weights and with MCE weights, and a learned scorer.
#
#   --corpus NAME      demo (synthetic) or open (AN4 and field recordings) [demo]
#   --split NAME       test, or dev for the speakers held out of AN4's training set [test]
#   --detectors NAME   all, or paper for the paper's systems alone, without training the default model [all]
set -euo pipefail

recipe=vad
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
split="test"
detectors=all
options=(split detectors)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open
one_of --split "$split" test dev
one_of --detectors "$detectors" all paper
if [[ $detectors == all ]]; then begin an4 noise ja-words fsdd librispeech esc-10; else begin an4 noise ja-words; fi

# LibriSpeech and ESC-10 train the scorer, and give two more test noises.
broad=false
if [[ $corpus == open && -d $corpus_dir/librispeech && -d $corpus_dir/esc-10 ]]; then
  broad=true
elif [[ $corpus == open && $detectors == all ]]; then
  echo "$recipe: $corpus_dir lacks librispeech or esc-10, so the scorer is not retrained, and the conditions with everyday" \
    "sounds and English babble are left out" >&2
fi
development_talkers=(1970 6848)
test_talkers=(1867 1898 3664 5789)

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
  tool score-vad --json --by-condition --resamples 1000 recordings/test.segments "$out/*scores.h5" >"$out/score.json"
}

# detect VAD-MCE-OPTION...
detect() {
  sharded vad-mce "$@" recordings/test.h5 "$out/JOB.scores.h5"
  score_frames
}

# adapt_and_detect DETECTOR RECORDINGS: each noise and SNR gets its own weights, from those recordings.
adapt_and_detect() {
  whole adapt-vad --by-condition "$1/vad.h5" "recordings/$2.h5" "recordings/$2.segments" "$out/models"
  detect --model "$out/models"
}

# The four features of the default model. They never hear the test speakers, the test babble or the train noise.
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

# The model that ships as robustasr/vad/default-model.h5. Its scorer hears no development or test speaker or noise.
train_scorer() {
  local path credits="The scorer also heard LibriSpeech (Panayotov, Chen, Povey and Khudanpur, CC BY 4.0) and ESC-10 (K. Piczak, CC BY 3.0)."
  mkdir -p "$out"/{read,noise,sounds}
  for path in "$corpus_dir"/librispeech/train-clean-5/*/; do
    [[ " ${development_talkers[*]} ${test_talkers[*]} " == *" $(basename "$path") "* ]] || ln -sf "$path"*/*.flac "$out/read/"
  done
  ln -sf "$corpus_dir"/noise/{birds,boat,city,coffee-shop,fireplace,storm,summer-night,waves,wind}.ogg "$out/noise/"
  # Folds 1 to 3, without clock ticks, sneezes and roosters.
  ln -sf "$corpus_dir"/esc-10/{001,002,003,004,007,008,010}*/[123]-*.ogg "$out/sounds/"
  tool copy-feats --sample-rate 8000 --channel mix --shard 1/8 "$corpus_dir/ja-words/lib/ogg" "$out/ja.h5"
  tool train-vad-scorer --speech "$out/read" --speech data/train --speech "$corpus_dir/fsdd/recordings/*_[234][0-4].wav" \
    --speech "$out/ja.h5" --noise "$out/noise" --noise "$out/sounds" --babble "$out/read" --babble data/train \
    --credits "$credits" default-model/default-model.h5 "$out/default-model.h5"
  rm -r "$out"/{read,noise,sounds,ja.h5}
}

# A run of everyday sounds of all ten classes, and the babble of LibriSpeech's held-out talkers.
unseen_noises() {
  local talker fold=5 talkers=("${test_talkers[@]}")
  if [[ $split == dev ]]; then
    fold=4
    talkers=("${development_talkers[@]}")
  fi
  mkdir -p "$out"/{clips,read}
  ln -sf "$corpus_dir"/esc-10/*/"$fold"-*.ogg "$out/clips/"
  for talker in "${talkers[@]}"; do
    ln -sf "$corpus_dir/librispeech/train-clean-5/$talker"/*/*.flac "$out/read/"
  done
  tool make-noise --speech "$out/clips" --channel mix --talkers 1 --seconds 900 babble "$out/noise/sounds.wav"
  tool make-noise --speech "$out/read" --seconds 120 babble "$out/noise/talkers.wav"
  rm -r "$out"/{clips,read}
}

# vary_recordings BROAD: the test speakers with hardly a pause, with long pauses, and far from the microphone.
vary_recordings() {
  local speech=("data/$split" "$out/utt2spk" "labels/$split.ctm" -)
  local noise=(--noise "$out/noise" --snr "20,5" --every-condition -)
  mkdir -p "$out/noise"
  if [[ $corpus == demo ]]; then cp data/noise/test/hum.wav "$out/noise/"; else cp data/noise/test/train.ogg "$out/noise/"; fi
  if [[ $1 == true ]]; then unseen_noises; fi
  cp recordings/test.utt2spk "$out/utt2spk"
  tool join-utterances --margin 0.1 --pause 0.2 "${speech[@]}" "$out/dense.segments" | tool add-noise "${noise[@]}" "$out/dense.h5"
  tool join-utterances --pause 1 "${speech[@]}" "$out/reverberant.segments" |
    tool add-reverb --rt60 0.4:0.9 --direct-ratio -6:3 - - | tool add-noise "${noise[@]}" "$out/reverberant.h5"
  head -n 20 recordings/test.utt2spk >"$out/utt2spk"
  tool join-utterances --pause 15 "${speech[@]}" "$out/sparse.segments" | tool add-noise "${noise[@]}" "$out/sparse.h5"
}

# detect_varied VAD-MCE-OPTION...
detect_varied() {
  local layout
  for layout in dense sparse reverberant; do
    sharded vad-mce "$@" "varied/$layout.h5" "$out/$layout.JOB.h5"
    tool score-vad --json --by-condition "varied/$layout.segments" "$out/$layout.*.h5" >"$out/$layout.json"
  done
}

step 0 data "" prepare
step 1 labels data label_speech
step 2 recordings labels make_recordings
step 3 detector data train_detector
step 3 unsmoothed data train_detector --smoothing 0
for system in amplitude:1,0,0,0 zcr:0,1,0,0 spectrum:0,0,1,0 gmm:0,0,0,1 equal:1,1,1,1; do
  step 4 "detect-${system%:*}" "recordings detector" detect --model detector/vad.h5 --weights "${system#*:}"
done
step 4 detect-mce-1 "recordings detector" adapt_and_detect detector adapt1
step 4 detect-mce-5 "recordings detector" adapt_and_detect detector adapt5
step 4 detect-mce "recordings detector" adapt_and_detect detector adapt10
step 4 detect-mce-closed "recordings detector" adapt_and_detect detector test
step 4 detect-mce-unsmoothed "recordings unsmoothed" adapt_and_detect unsmoothed adapt10

systems=(amplitude zcr spectrum gmm equal mce-1 mce-5 mce mce-closed mce-unsmoothed)

if [[ $detectors == all ]]; then
  # Each of these is a step that makes the model, or nothing for the model that ships.
  four_features=
  with_scorer=
  if [[ $corpus == open ]]; then
    four_features=default-model
    step 5 default-model labels train_default_model
  fi
  step 5 detect-default "recordings $four_features" detect --no-scorer ${four_features:+--model "$four_features/default-model.h5"}
  if [[ $broad == true ]]; then
    with_scorer=scorer
    step 6 scorer default-model train_scorer
  fi
  step 7 detect-default-scorer "recordings $with_scorer" detect ${with_scorer:+--model "$with_scorer/default-model.h5"}
  step 7 varied recordings vary_recordings "$broad"
  step 7 varied-default "varied $four_features" detect_varied --no-scorer ${four_features:+--model "$four_features/default-model.h5"}
  step 7 varied-default-scorer "varied $with_scorer" detect_varied ${with_scorer:+--model "$with_scorer/default-model.h5"}
  systems+=(default default-scorer)
fi

finish "${systems[@]}"
adapted=(detect-mce/models/*10.h5)
suggest vad-mce --model "$exp/${adapted[0]}" recording.wav -
suggest recognize "$exp/labels/aligner.h5" recording.wav
