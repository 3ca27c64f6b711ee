# shellcheck shell=bash
# The model that ships as `english`: triphones on plain cepstra, for VTS, from LibriSpeech and AN4.
# It hears none of their development or test speakers, and none of the noises in which they are tested.
: "${out:=}" "${corpus_dir:=}"

english_credits='Trained on LibriSpeech train-clean-5 (Panayotov, Chen, Povey and Khudanpur; CC BY 4.0) and AN4 (Carnegie '\
'Mellon University; BSD-style licence), with field recordings from Blanket by kvgarlic (CC0), Lisa Redfern (public '\
"domain) and Digifish music (CC BY). Its pronunciations are from CMU Sphinx's dictionary (BSD-style licence)."

# roughen: audio from the standard input, some of it in a room and some with faint noise, as features. Times stay.
roughen() {
  tool add-reverb --share 0.5 --rt60 0.15:0.6 --direct-ratio 3:15 - - |
    tool add-noise --noise "$out/noise" --snr clean,35,25 - - | tool compute-mfcc - "$1"
}

# LibriSpeech's sentences keep the alignments of `sat`. AN4 is small, so it comes at three speeds.
english_data() {
  local name
  mkdir "$out/noise"
  for name in birds storm summer-night; do
    cp "$corpus_dir/noise/$name.ogg" "$out/noise/"
  done
  tool make-noise pink "$out/noise/pink.wav"
  cp features/plain.own.*.h5 "$out/"
  tool perturb-speed --factor 0.9 --every-factor --shard 1/2 data/train - | roughen "$out/plain.slow.h5"
  tool perturb-speed --factor 1.1 --every-factor --shard 2/2 data/train - | roughen "$out/plain.fast.h5"

  tool prepare-data --corpus-dir "$corpus_dir" an4 "$out/an4"
  tool perturb-speed --every-factor "$out/an4/train" "$out/an4.h5"
  awk '{ key = $1; $1 = ""; print key tolower($0) }' "$out/an4/train/text" | cat data/train/text - >"$out/text"
  sharded align --level context lda-mllt/model.h5 "$out/an4.h5" "$out/text" "$out/alignments.an4.JOB.h5"
  tool copy-feats "$out/an4.h5" - | roughen "$out/plain.an4.h5"
  rm "$out/an4.h5"
}

train_english() {
  cp sat/alignments.*.h5 english-data/alignments.*.h5 "$out/"
  tool add-deltas 'english-data/plain.*.h5' "$out/feats.h5"
  tie sat/model.h5 "$out/feats.h5" 2000 24000 english-data/text
  rm "$out/feats.h5"
}

# calibrate UTTERANCES MODEL NEW-MODEL: fit the confidences on three corpora's development parts, in rooms and noise.
calibrate() {
  local folder=$out/confidence name part
  mkdir -p "$folder"/{noise,sounds}
  for name in common-voice an4; do
    tool prepare-data --corpus-dir "$corpus_dir" "$name" "$folder/$name"
  done
  ln -sf "$corpus_dir"/esc-10/*/4-*.ogg "$folder/sounds/"
  cp data/noise/dev/* "$folder/noise/"
  tool make-noise --speech "$folder/common-voice/dev" --talkers 20 babble "$folder/noise/crowd.wav"
  for part in data "$folder"/{common-voice,an4}; do
    tr '[:upper:]' '[:lower:]' <"$part/dev/text" >>"$folder/text"
    tool add-reverb --sample-rate 16000 --share 0.25 "$part/dev" - |
      tool add-noise --noise "$folder/noise" --snr clean,20,10,5,0 - "$folder/audio.${part##*/}.h5"
  done
  whole fit-confidence --max-utterances "$1" --sounds "$folder/sounds" "$2" "$folder/audio.*.h5" "$folder/text" "$3" \
    >"$out/confidence.txt"
  rm -r "$folder"
}

# The language weight and word penalty come from the development sentences, half of them in noise.
tune_english() {
  local model=english-training/model.h5 lattices=slf:$out/lattices
  tool add-noise --noise data/noise/dev --snr clean,10 data/dev "$out/audio.h5"
  sharded decode --compensate vts --lm english --lm-scale 11 --word-penalty -10 --lattices "$lattices" \
    "$model" "$out/audio.h5" "$out/hyp.JOB.txt"
  whole tune-lattices --model "$model" "$lattices" data/dev/text "$out/tuned.h5"
  calibrate 200 "$out/tuned.h5" "$out/calibrated.h5"
  tool pack-model --telephone --credits "$english_credits" "$out/calibrated.h5" "$out/model.h5"
}
