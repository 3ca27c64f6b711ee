#!/usr/bin/env bash
# Phone models on unseen speakers in noise, with and without VTS. Copy this recipe for a corpus of your own.
#
#   --corpus NAME      demo (synthetic) or open (AN4 and field recordings) [demo]
set -euo pipefail

recipe=an4
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open
begin an4 noise

# For your own corpus, replace this function. It must leave:
#   data/train, data/dev, data/test   Kaldi data directories, each with wav.scp and text
#   data/lexicon                      a word and its phones on each line
#   data/noise/dev, data/noise/test   folders of noise recordings
prepare() {
  local name
  mkdir -p data/noise/{dev,test}
  if [[ $corpus == demo ]]; then
    tool prepare-data demo-sentences data
    for name in dev/pulsing test/{pink,hum}; do
      tool make-noise --seconds 30 "${name#*/}" "data/noise/$name.wav"
    done
  else
    tool prepare-data --corpus-dir "$corpus_dir" an4 data
    for name in dev/{boat,fireplace,waves} test/{train,coffee-shop,city,rain}; do
      cp "$corpus_dir/noise/${name#*/}.ogg" "data/noise/$name.ogg"
    done
  fi
}

corrupt() {
  tool add-noise --noise data/noise/dev --snr 20,10,5 data/dev "$out/dev.h5"
  sharded add-noise --noise data/noise/test --snr clean,20,10,5 --every-condition data/test "$out/test.JOB.h5"
}

# train_model plain|cms
train_model() {
  local normalise=()
  [[ $1 == plain ]] || normalise=(apply-cmvn - - '|')
  sharded compute-mfcc data/train - '|' ${normalise[@]+"${normalise[@]}"} add-deltas - "$out/train.JOB.h5"
  training train-hmm --lexicon data/lexicon "$out/train.*.h5" data/train/text "$out/model.h5"
}

# evaluate MODEL none|vts
evaluate() {
  whole tune-penalty --compensate "$2" --penalties -80:0:10 "model-$1/model.h5" noisy/dev.h5 data/dev/text "$out/tuned.h5"
  whole fit-confidence --compensate "$2" "$out/tuned.h5" noisy/dev.h5 data/dev/text "$out/model.h5" >"$out/confidence.txt"
  sharded decode --compensate "$2" "$out/model.h5" 'noisy/test.*.h5' "$out/hyp.JOB.txt"
  LC_ALL=C sort "$out"/hyp.*.txt >"$out/hyp.txt"
  tool score --json --by-condition data/test/text "$out/hyp.txt" >"$out/score.json"
}

step 0 data "" prepare
step 1 noisy data corrupt
step 2 model-plain data train_model plain
step 2 model-cms data train_model cms
step 3 decode-baseline "model-plain noisy" evaluate plain none
step 3 decode-cms "model-cms noisy" evaluate cms none
step 3 decode-vts "model-plain noisy" evaluate plain vts

finish baseline cms vts
best=$(best_of baseline cms vts)
[[ $best == vts ]] || plain=(--compensate none)
suggest recognize ${plain[@]+"${plain[@]}"} "$exp/decode-$best/model.h5" recording.wav
