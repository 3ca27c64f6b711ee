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

## Isolated words. Each folder of data/ is one speaker, or all of them pooled.

# word_features fbank|mfcc: three streams, of statics, their deltas, and log power with its delta.
word_features() {
  local data columns=0-23,25-48,24,49
  [[ $1 == fbank ]] || columns=0-11,13-24,12,25
  for data in data/*; do
    sharded "compute-$1" "$data/train" - '|' add-deltas - - '|' copy-feats --columns "$columns" - "$out/${data#*/}.JOB.h5"
  done
}

# The paper's steps (a) and (b): continuous models, then one shared pool of Gaussians per stream.
train_shared() {
  local data name streams=24,24,2 start=() size=()
  [[ $1 == fbank ]] || streams=12,12,2
  [[ $corpus != demo ]] || size=(--pool-sizes "64,64,8")
  for data in data/*; do
    name=${data#*/}
    [[ ! -f $data/train/labels.ctm ]] || start=(--labels "$data/train/labels.ctm" --skip-bad)
    training train-hmm --lexicon "$data/train/lexicon" --streams "$streams" --covariance "${2/diag/diagonal}" \
      --schedule 1x4,2x2,4x2 ${start[@]+"${start[@]}"} "$1/$name.*.h5" "$data/train/text" "$out/$name.continuous.h5"
    tool share-gaussians ${size[@]+"${size[@]}"} "$out/$name.continuous.h5" "$out/$name.shared.h5"
    training train-hmm --init "$out/$name.shared.h5" --final-passes 8 --skip-bad "$1/$name.*.h5" "$data/train/text" "$out/$name.h5"
    cp "$data/train/lexicon" "$out/$name.train-lexicon"
    cp "$data/test/lexicon" "$out/$name.lexicon"
  done
}

# Beyond the paper, continuous models on one stream of MFCCs with accelerations, every 10 ms.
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

# Step (c): train_cloned FEATURES PLAIN-SYSTEM mora|triphone
train_cloned() {
  local data name passes=4
  [[ $1 != plain ]] || passes=2
  for data in data/*; do
    name=${data#*/}
    tool relabel-phones --scheme "$3" "model-$2/$name.train-lexicon" "$out/$name.train-lexicon"
    tool relabel-phones --scheme "$3" "model-$2/$name.lexicon" "$out/$name.lexicon"
    tool clone-hmm "model-$2/$name.h5" "$out/$name.train-lexicon" "$data/train/text" "$out/$name.cloned.h5"
    training train-hmm --init "$out/$name.cloned.h5" --final-passes "$passes" --smoothing 60 --skip-bad \
      "$1/$name.*.h5" "$data/train/text" "$out/$name.h5"
  done
}

decode_words() {
  local data name beam=200
  [[ $1 != continuous-* ]] || beam=250
  for data in data/*; do
    name=${data#*/}
    sharded decode --isolated --skip-bad --beam "$beam" --lexicon "model-$1/$name.lexicon" \
      "model-$1/$name.h5" "$data/test" "$out/$name.JOB.txt"
    cat "$out/$name".*.txt | tool score --json --missing empty "$data/test/text" - >"$out/$name.json"
  done
}

## Phones.

# The open corpus has no phone boundaries, so these are model-labelled. A long vowel is one segment of its vowel.
label_phones() {
  local set
  for set in train test; do
    if [[ $corpus == atr ]]; then
      cp "$speech/$set/labels.ctm" "$out/$set.ctm"
    else
      tool make-lexicon --long-vowels colon "$speech/$set/text" "$out/$set.lexicon"
      sharded align --level phone --skip-bad --lexicon "$out/$set.lexicon" model-continuous-diag/all.h5 \
        "$speech/$set" "$speech/$set/text" "$out/$set.JOB.ctm"
      sed 's/:$//' "$out/$set".*.ctm >"$out/$set.ctm"
    fi
  done
  # As in the paper there are 25 classes: here the commonest phones.
  awk '$5 != "sil" { print $5 }' "$out/train.ctm" | LC_ALL=C sort | uniq -c | LC_ALL=C sort -k1,1nr -k2 | awk 'NR <= 25' >"$out/classes"
  for set in train test; do
    awk 'NR == FNR { kept[$2]; next } $5 in kept' "$out/classes" "$out/$set.ctm" >"$out/$set-classes.ctm"
  done
}

choose_noises() {
  local source=$corpus_dir
  mkdir -p "$out/recorded"
  tool make-noise white "$out/white.wav"
  if [[ -n $noise_dir ]]; then
    cp "$noise_dir"/* "$out/recorded/"
  elif [[ $corpus == demo ]]; then
    tool make-noise hum "$out/recorded/hum.wav"
    tool make-noise --speech "$speech/train" babble "$out/recorded/babble.wav"
  else
    [[ $corpus == open ]] || { source=corpora && tool download-corpora corpora noise; }
    cp "$source"/noise/{coffee-shop,city}.ogg "$out/recorded/"
  fi
}

estimate_pca() {
  tool compute-hog "$speech/train" - | tool train-pca - "$out/pca.h5"
}

# cut_phones train|test ADD-NOISE-OPTION...: segments with 100 principal components, 13 MFCCs and their 13 deltas.
# As in the paper, the deltas span as much time as a gradient patch.
cut_phones() {
  sharded add-noise --every-condition "${@:2}" "$speech/$1" "$out/audio.JOB.h5"
  sharded compute-hog "$out/audio.*.h5" - '|' apply-pca --dim 100 pca/pca.h5 - "$out/hog.JOB.h5"
  sharded compute-mfcc "${frames[@]}" "$out/audio.*.h5" - '|' add-deltas --window 4 - - '|' paste-feats "$out/hog.JOB.h5" - - \
    '|' cut-segments --by-condition --skip-bad --text "$out/text.JOB" "labels/$1-classes.ctm" - "$out/phones.JOB.h5"
  cat "$out"/text.* >"$out/text"
  rm "$out"/{audio,hog}.*.h5
}

columns_of() {
  case ${1%-matched} in
    mfcc) echo 100-112 ;;
    delta) echo 113-125 ;;
    mfcc-delta) echo 100-125 ;;
    hog) echo 0-49 ;;
    hog-mfcc) echo 0-49,100-112 ;;
    hog-mfcc-delta) echo 0-49,100-125 ;;
    hog-*) echo "0-$((${1#hog-} - 1))" ;;
  esac
}

# classify SYSTEM TRAINING-SEGMENTS TEST-SEGMENTS...
classify() {
  local columns segments schedule=1x2,3x2,9x2,18x2,36x2
  [[ $corpus != demo ]] || schedule=1x2,2x2,4x2
  columns=$(columns_of "$1")
  tool copy-feats --columns "$columns" "$2/phones.*.h5" "$out/train.h5"
  training train-hmm --no-silence --schedule "$schedule" --skip-bad "$out/train.h5" "$2/text" "$out/model.h5"
  rm "$out/train.h5"
  for segments in "${@:3}"; do
    sharded copy-feats --columns "$columns" "$segments/phones.*.h5" - '|' decode --isolated --skip-bad "$out/model.h5" - "$out/$segments.JOB.txt"
    cat "$segments/text" >>"$out/text.new"
  done
  mv "$out/text.new" "$out/text"
  cat "$out"/*.txt | tool score --json --by-condition --missing empty --confusions -1 "$out/text" - >"$out/score.json"
}

word_systems=() phone_systems=()
if [[ $corpus/$part != atr/phones ]]; then
  step 0 data "" prepare words
  step 1 plain data plain_features
  step 2 model-continuous-diag plain train_continuous diagonal 1x4,2x2,4x2,8x2,16x3
fi

if [[ $part != phones ]]; then
  for kind in fbank mfcc; do
    step 1 "$kind" data word_features "$kind"
    for covariance in diag full; do
      system=$kind-$covariance
      step 2 "model-$system" "$kind" train_shared "$kind" "$covariance"
      step 3 "model-$system-mora" "model-$system" train_cloned "$kind" "$system" mora
      word_systems+=("$system" "$system-mora")
    done
  done
  step 3 model-triphone-full model-fbank-full train_cloned fbank fbank-full triphone
  step 2 model-continuous-full plain train_continuous full 1x5,2x2,4x3
  step 3 model-continuous-full-mora model-continuous-full train_cloned plain continuous-full mora
  word_systems+=(triphone-full continuous-diag continuous-full continuous-full-mora)
  for system in "${word_systems[@]}"; do
    step 4 "decode-$system" "model-$system" decode_words "$system"
  done
fi

if [[ $part != words ]]; then
  speech=data/all aligner="model-continuous-diag"
  [[ $corpus != atr ]] || { speech=sentences aligner='' && step 0 sentences "" prepare sentences; }
  step 5 labels "${speech%/*} $aligner" label_phones
  step 5 noise "${speech%/*}" choose_noises
  step 5 pca "${speech%/*}" estimate_pca
  step 6 train-clean "labels pca" cut_phones train --snr clean
  step 6 train-white "labels pca noise" cut_phones train --noise noise/white.wav --snr 10
  step 6 test-clean "labels pca" cut_phones test --snr clean
  step 6 test-white "labels pca noise" cut_phones test --noise noise/white.wav --snr 10
  step 6 test-white0 "labels pca noise" cut_phones test --noise noise/white.wav --snr 0
  step 6 test-recorded "labels pca noise" cut_phones test --noise noise/recorded --snr 5
  for system in mfcc delta mfcc-delta hog hog-mfcc hog-mfcc-delta; do
    step 7 "classify-$system" "train-clean test-clean test-white test-white0 test-recorded" \
      classify "$system" train-clean test-{clean,white,white0,recorded}
    step 7 "classify-$system-matched" "train-white test-white" classify "$system-matched" train-white test-white
    phone_systems+=("$system")
  done
  for size in 13 26 39 100; do
    step 7 "classify-hog-$size" "train-clean test-clean" classify "hog-$size" train-clean test-clean
  done
fi

finish ${word_systems[@]+"${word_systems[@]}"} ${phone_systems[@]+"${phone_systems[@]}"}
if [[ $part == phones ]]; then
  suggest recognize --isolated "$exp/classify-$(best_of "${phone_systems[@]}")/model.h5" one-phone.wav
else
  speakers=(data/*)
  best=$exp/model-$(best_of "${word_systems[@]}")/${speakers[0]#*/}
  suggest recognize --isolated --lexicon "$best.lexicon" "$best.h5" recording.wav
fi
