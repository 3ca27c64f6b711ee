# shellcheck shell=bash
# The model that ships as `english-neural`: a head on Whisper's base encoder that scores the states of `english`.
# It learns from the training parts alone of LibriSpeech, Common Voice, AN4, the noises, ESC-10 and the rooms.
: "${out:=}" "${corpus_dir:=}"

neural_credits="A head on the encoder of OpenAI's Whisper base (MIT). Trained on LibriSpeech train-clean-5 (Panayotov, \
Chen, Povey and Khudanpur; CC BY 4.0), Mozilla's Common Voice (CC0) and AN4 (Carnegie Mellon University; BSD-style \
licence), with sounds from ESC-10 (K. Piczak; CC BY 3.0), room responses from itsmusician/IR-Library (MIT), and field \
recordings from Blanket by kvgarlic (CC0), Lisa Redfern (public domain) and Digifish music (CC BY). Its pronunciations \
are from CMU Sphinx's dictionary (BSD-style licence)."

neural_data() {
  local name
  for name in common-voice an4 rooms; do
    tool prepare-data --corpus-dir "$corpus_dir" "$name" "$out/$name"
  done
  mkdir -p "$out/noise" "$out/sounds/train"
  for name in birds storm summer-night; do
    cp "$corpus_dir/noise/$name.ogg" "$out/noise/"
  done
  ln -sf "$corpus_dir"/esc-10/*/[123]-*.ogg "$out/sounds/train/"
}

# align_corpus NAME DATA MODEL [OPTION...]: its audio at 16 kHz, and its states. What does not align is left out.
align_corpus() {
  whole add-noise --snr clean --sample-rate 16000 "$2" "$out/audio.$1.h5"
  whole align --normalise-text --guess --skip-bad --level state "${@:4}" "$3" "$out/audio.$1.h5" "$2/text" \
    "$out/alignments.$1.h5"
}

align_studio_speech() {
  align_corpus librispeech data/train english
  align_corpus an4 neural-data/an4/train english
}

# align_volunteers MODEL [OPTION...]: Common Voice, with links to the studio speech beside it.
align_volunteers() {
  align_corpus common-voice neural-data/common-voice/train "$@"
  ln -sf "$PWD"/aligned-studio/*.h5 "$out/"
}

# train_english_head MODEL FOLDER OPTION...: on the audio and alignments in that folder.
train_english_head() {
  whole train-head "${@:3}" --tempo 1 --skip-bad --noise neural-data/noise --noise neural-data/sounds/train \
    --rooms neural-data/rooms/train "$1" "$2/audio.*.h5" "$2/alignments.*.h5" "$out/model.h5"
}

# The language weight and word penalty stay as train-head sets them. Others gained nothing on the development sentences.
tune_english_neural() {
  calibrate 450 neural-training/model.h5 "$out/calibrated.h5"
  tool pack-model --credits "$neural_credits" "$out/calibrated.h5" "$out/model.h5"
}

# Volunteers' rooms and microphones are far from those that `english` knows, so a first head aligns them again. It is
# then trained further, in more noise. The empty --encoder cancels the preset's, which would start a new head.
rebuild_english_neural() {
  step 1 neural-data "" neural_data
  step 2 aligned-studio "data neural-data" align_studio_speech
  step 2 aligned-first aligned-studio align_volunteers english --compensate vts
  step 3 neural-first-head aligned-first train_english_head english aligned-first --hours 12
  step 4 aligned-again neural-first-head align_volunteers neural-first-head/model.h5
  step 5 neural-training aligned-again train_english_head neural-first-head/model.h5 aligned-again \
    --encoder '' --hours 12 --noisy-share 0.7 --lowest-snr -2 --seed 1
  step 6 english-neural neural-training tune_english_neural
}
