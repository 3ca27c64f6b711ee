#!/usr/bin/env bash
# ATR-style experiments: isolated words with mora labels, and phone classification with gradient histograms.
#
#   --corpus NAME      demo (synthetic), open (Japanese words), open-sentences (LibriSpeech; phones only) or atr [demo]
#   --part PART        words, phones or both [both]
#   --systems LIST     names with commas between, or all; the README lists them [all, but only six phone systems on words]
#   --split NAME       test, or dev to test on speech that is not the test's instead (not for atr) [test]
#   --voices HOW       for open: apart, with models for each of the two voices, or pooled [apart]
#   --noise-dir DIR    for atr: a folder with two recorded noises [those of the open corpus, downloaded]
#   --byte-order, --raw-rate, --words-pattern, --sentences-pattern, --label-suffix, --label-columns, --label-unit
#                      for atr: how your copy is laid out; see robustasr prepare-data --help
set -euo pipefail

recipe=atr
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
part=both systems='' split=test voices=apart noise_dir=
byte_order=auto raw_rate=20000 words_pattern='' sentences_pattern='' label_suffix=.lb label_columns=start,label,end label_unit=1
options=(part systems split voices noise_dir)
options+=(byte_order raw_rate words_pattern sentences_pattern label_suffix label_columns label_unit)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

# shellcheck source=recipes/atr/words.sh
source "$here/words.sh"
# shellcheck source=recipes/atr/phones.sh
source "$here/phones.sh"

parse_options "$@"
one_of --corpus "$corpus" demo open open-sentences atr
one_of --part "$part" words phones both
one_of --split "$split" test dev
one_of --voices "$voices" apart pooled
[[ $corpus/$part != open-sentences/words ]] || die "--corpus open-sentences has no isolated words; use --corpus open"
[[ -z $noise_dir ]] || noise_dir=$(absolute "$noise_dir")

offered=()
[[ $part == phones || $corpus == open-sentences ]] || offered+=("${word_systems[@]}")
if [[ $part != words && -z $systems && ($corpus == demo || $corpus == open) ]]; then
  offered+=("${paper_features[@]}")
elif [[ $part != words ]]; then
  offered+=("${phone_systems[@]}")
fi
chosen=("${offered[@]}")
[[ ${systems:-all} == all ]] || IFS=, read -ra chosen <<<"$systems"
has_words=false
[[ $part == phones || $corpus == open-sentences ]] || has_words=true
if $has_words; then offered+=(encoder); fi
for system in "${chosen[@]}"; do
  one_of --systems "$system" "${offered[@]}"
done

if [[ $corpus == open-sentences ]]; then begin librispeech noise; else begin ja-words noise; fi
if [[ ${systems:-all} == all ]] && $has_words && has_encoder; then chosen+=(encoder); fi

# prepare words|sentences
prepare() {
  local pattern=$words_pattern common=(--jobs "$nj")
  [[ $split == test ]] || common+=(--development)
  [[ $1 == words ]] || pattern=$sentences_pattern
  case $corpus in
    demo) tool prepare-data "${common[@]}" demo-words "$out/all" ;;
    open)
      if [[ $voices == apart ]]; then common+=(--by-voice ja-words "$out"); else common+=(ja-words "$out/all"); fi
      tool prepare-data --corpus-dir "$corpus_dir" "${common[@]}"
      ;;
    open-sentences) tool prepare-data "${common[@]}" --corpus-dir "$corpus_dir" librispeech-readers "$out" ;;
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
      awk '{ print NR, $0 }' "$data/test/words" | tool make-lexicon --long-vowels colon - "$out/$name.all-lexicon"
      # A voice with few words may never say some long vowel.
      awk 'NR == FNR { for (i = 2; i <= NF; i++) known[$i]; next } { for (i = 2; i <= NF; i++) if (!($i in known)) next } 1' \
        "$out/$name".{train,all}-lexicon >"$out/$name.lexicon"
    fi
    training train-hmm --lexicon "$out/$name.train-lexicon" --covariance "$1" --schedule "$2" --skip-bad \
      "plain/$name.*.h5" "$data/train/text" "$out/$name.h5"
  done
}

words=() phones=()
for system in "${chosen[@]}"; do
  if [[ " ${word_systems[*]} encoder " == *" $system "* ]]; then words+=("$system"); else phones+=("$system"); fi
done
for system in ${words[@]+"${words[@]}"}; do
  run_words "$system"
done
for system in ${phones[@]+"${phones[@]}"}; do
  run_phones "$system"
done

finish "${chosen[@]}"
if ((${#words[@]})); then
  speakers=(data/*)
  best=$exp/model-$(best_of "${words[@]}")/${speakers[0]#*/}
  suggest recognize --isolated --lexicon "$best.lexicon" "$best.h5" recording.wav
else
  best=$(best_of "${phones[@]}")
  models=("$exp/classify-${best:-${phones[0]}}"/*model.h5)
  suggest recognize --isolated "${models[0]}" one-phone.wav
fi
