#!/usr/bin/env bash
# ATR-style experiments: isolated words with mora labels, and phone classification with gradient histograms.
#
#   --corpus NAME      demo (synthetic), open (Japanese vocabulary recordings) or atr [demo]
#   --part PART        words, phones or both [both]
#   --split NAME       test, or dev to test on a quarter of the training words instead (not for atr) [test]
#   --noise-dir DIR    for atr: a folder with two recorded noises [those of the open corpus, downloaded]
#   --byte-order, --raw-rate, --words-pattern, --sentences-pattern, --label-suffix, --label-columns, --label-unit
#                      for atr: how your copy is laid out; see robustasr prepare-data --help
set -euo pipefail

recipe=atr
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
part=both split=test noise_dir=
byte_order=auto raw_rate=20000 words_pattern='' sentences_pattern='' label_suffix=.lb label_columns=start,label,end label_unit=1
options=(part split noise_dir byte_order raw_rate words_pattern sentences_pattern label_suffix label_columns label_unit)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open atr
one_of --part "$part" words phones both
one_of --split "$split" test dev
[[ -z $noise_dir ]] || noise_dir=$(absolute "$noise_dir")
begin ja-words noise

# prepare words|sentences
prepare() {
  local pattern=$words_pattern common=(--jobs "$nj")
  [[ $split == test ]] || common+=(--development)
  [[ $1 == words ]] || pattern=$sentences_pattern
  case $corpus in
    demo) tool prepare-data "${common[@]}" demo-words "$out/all" ;;
    open) tool prepare-data "${common[@]}" --corpus-dir "$corpus_dir" ja-words "$out/all" ;;
    atr)
      tool prepare-data --corpus-dir "$corpus_dir" --byte-order "$byte_order" --raw-rate "$raw_rate" --pattern "$pattern" \
        --label-suffix "$label_suffix" --label-columns "$label_columns" --label-unit "$label_unit" "atr-$1" "$out"
      ;;
  esac
}

frames=(--frame-length 25 --frame-shift 10)

# Beyond the papers, continuous models on one stream of MFCCs with accelerations, every 10 ms. Both parts use them.
plain_features() {
  local data
  for data in data/*; do
    sharded compute-mfcc "${frames[@]}" "$data/train" - '|' add-deltas --order 2 - "$out/${data#*/}.JOB.h5"
  done
}

# train_continuous diagonal|full SCHEDULE. Where the words are kana, a long vowel is one phone here.
train_continuous() {
  local data name
  for data in data/*; do
    name=${data#*/}
    if [[ $corpus == atr ]]; then
      cp "$data/train/lexicon" "$out/$name.train-lexicon"
      cp "$data/test/lexicon" "$out/$name.lexicon"
    else
      tool make-lexicon --long-vowels colon "$data/train/text" "$out/$name.train-lexicon"
      tool make-lexicon --long-vowels colon "$data/test/text" "$out/$name.lexicon"
    fi
    training train-hmm --lexicon "$out/$name.train-lexicon" --covariance "$1" --schedule "$2" --skip-bad \
      "plain/$name.*.h5" "$data/train/text" "$out/$name.h5"
  done
}

# shellcheck source=recipes/atr/words.sh
source "$here/words.sh"
# shellcheck source=recipes/atr/phones.sh
source "$here/phones.sh"

word_systems=() phone_systems=()
if [[ $corpus/$part != atr/phones ]]; then
  step 0 data "" prepare words
  step 1 plain data plain_features
  step 2 model-continuous-diag plain train_continuous diagonal 1x4,2x2,4x2,8x2,16x3
fi

[[ $part == phones ]] || run_words
[[ $part == words ]] || run_phones

finish ${word_systems[@]+"${word_systems[@]}"} ${phone_systems[@]+"${phone_systems[@]}"}
if [[ $part == phones ]]; then
  suggest recognize --isolated "$exp/classify-$(best_of "${phone_systems[@]}")/model.h5" one-phone.wav
else
  speakers=(data/*)
  best=$exp/model-$(best_of "${word_systems[@]}")/${speakers[0]#*/}
  suggest recognize --isolated --lexicon "$best.lexicon" "$best.h5" recording.wav
fi
