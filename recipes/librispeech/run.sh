#!/usr/bin/env bash
# Continuous speech with a large vocabulary: monophones, tied triphones, LDA and MLLT, then speaker-adaptive training.
#
#   --corpus NAME      demo (synthetic) or open (LibriSpeech's train-clean-5 and field recordings) [demo]
#   --systems LIST     systems to score, with commas between [all; the demo leaves out the encoder's]
#   --lexicon FILE     your own dictionary, in lower case [CMU Sphinx's]
#   --lm FILE          your own n-gram model, in lower case [CMU Sphinx's trigram]
#   --test-set NAME    test, dev, or dev-clean-2 if it lies beside train-clean-5 [test]
#   --english WHICH    yes also rebuilds the model that ships as `english`, in english/model.h5; neural does nothing
#                      but rebuild `english-neural`, in english-neural/model.h5 [no]
set -euo pipefail

recipe=librispeech
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
systems=
lexicon=
lm=
test_set="test"
english=no
options=(systems lexicon lm test_set english)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi
# shellcheck source=recipes/librispeech/english.sh
source "$here/english.sh"
# shellcheck source=recipes/librispeech/english-neural.sh
source "$here/english-neural.sh"

parse_options "$@"
one_of --corpus "$corpus" demo open
one_of --test-set "$test_set" test dev dev-clean-2
one_of --english "$english" no yes neural
[[ $english == no || $corpus != demo ]] || die "--english $english needs --corpus open"
IFS=, read -ra chosen <<<"${systems:-mono,tri,lda-mllt,sat,sat-noisy,method5-noisy,vts-noisy}"
for system in "${chosen[@]}"; do
  one_of --systems "$system" mono tri lda-mllt sat sat-noisy method5-noisy vts-noisy encoder encoder-noisy
done
for name in lexicon lm; do
  [[ -z ${!name} ]] || printf -v "$name" %s "$(absolute "${!name}")"
  [[ -z ${!name} || -f ${!name} ]] || die "--$name ${!name} is not a file"
done
case $english in
  no) begin librispeech noise ;;
  yes) begin librispeech noise an4 common-voice esc-10 ;;
  neural) begin librispeech noise an4 common-voice esc-10 rooms ;;
esac
if [[ -z $systems && $english != neural ]] && has_encoder; then chosen+=(encoder encoder-noisy); fi

# Tied states and Gaussians in all, for hours of speech or for the demo's minutes.
if [[ $corpus == demo ]]; then
  tri_size=(150 400) lda_size=(150 400) full_size=(150 600) plain_size=(150 600)
else
  tri_size=(1500 8000) lda_size=(2000 12000) full_size=(2000 28000) plain_size=(1800 20000)
fi

prepare() {
  local name
  mkdir -p data/noise/{dev,test}
  if [[ $corpus == demo ]]; then
    tool prepare-data demo-librispeech data
    tool make-noise --seconds 30 pulsing data/noise/dev/pulsing.wav
    tool make-noise --seconds 30 pink data/noise/test/pink.wav
  else
    tool prepare-data --corpus-dir "$corpus_dir" librispeech data
    for name in dev/{boat,fireplace,waves,wind} test/{train,coffee-shop,city,rain}; do
      cp "$corpus_dir/noise/${name#*/}.ogg" "data/noise/$name.ogg"
    done
  fi
}

# Leaves lm.h5, and the lexicon unless it is Sphinx's, which goes by the name `english`.
language() {
  if [[ -n $lexicon ]]; then
    cp "$lexicon" "$out/lexicon"
  elif [[ $corpus == demo ]]; then
    cp data/lexicon "$out/lexicon"
  fi
  if [[ -z $lm && $corpus == demo ]]; then
    tool train-lm data/train/text "$out/lm.h5"
  else
    tool compile-lm "${lm:-english}" "$out/lm.h5"
  fi
}

# The noisy sets: every third sentence, at 10 dB.
corrupt() {
  local part noises
  for part in dev "$test_set"; do
    if [[ $part == dev ]]; then noises=dev; else noises="test"; fi
    mkdir -p "$out/$part"
    LC_ALL=C sort "data/$part/text" | awk 'NR % 3 == 1' >"$out/$part/text"
    cp "data/$part/utt2spk" "$out/$part/"
    tool copy-feats --keys "$out/$part/text" "data/$part" - |
      tool add-noise --noise "data/noise/$noises" --snr 10 - "$out/$part/audio.h5"
  done
}

# Each sentence as it is, and once more a tenth slower or faster, as if by another speaker.
features() {
  sharded compute-mfcc data/train "$out/plain.own.JOB.h5"
  tool perturb-speed --factor 0.9 --every-factor --shard 1/2 data/train - | tool compute-mfcc - "$out/plain.slow.h5"
  tool perturb-speed --factor 1.1 --every-factor --shard 2/2 data/train - | tool compute-mfcc - "$out/plain.fast.h5"
  tool apply-cmvn --utt2spk data/train/utt2spk "$out/plain.*.h5" "$out/all.h5"
  tool copy-feats --keys data/train/text "$out/all.h5" "$out/own.h5"
}

# align_with MODEL FEATS
align_with() {
  sharded align --level context "$1" "$2" data/train/text "$out/alignments.JOB.h5"
}

# tie MODEL FEATS LEAVES GAUSSIANS [TEXT]: a new tree and its Gaussians, from the alignments in $out.
tie() {
  sharded acc-tree "$1" "$2" "$out/alignments.*.h5" "$out/tree.JOB.h5"
  tool build-tree --leaves "$3" "$1" "$out/tree.*.h5" "$out/tied.h5"
  training train-hmm --init "$out/tied.h5" --alignments "$out/alignments.*.h5" --total-gaussians "$4" \
    "$2" "${5:-data/train/text}" "$out/model.h5"
  rm "$out"/tree.*.h5
}

# A fifth of the sentences is enough for monophones.
train_mono() {
  local dictionary=english stride=5
  [[ ! -f language/lexicon ]] || dictionary=language/lexicon
  [[ $corpus != demo ]] || stride=1
  tool add-deltas features/own.h5 "$out/feats.h5"
  LC_ALL=C sort data/train/text | awk -v stride="$stride" '(NR - 1) % stride == 0' >"$out/text"
  tool copy-feats --keys "$out/text" "$out/feats.h5" "$out/some.h5"
  training train-hmm --lexicon "$dictionary" --unknown-words --skip-bad --schedule 1x4,1/2x4,2/4x2,4/8x2,8/16x3 \
    "$out/some.h5" "$out/text" "$out/model.h5"
}

# Alignments leave the transitions as they are, so Baum-Welch passes follow.
train_tri() {
  align_with mono/model.h5 mono/feats.h5
  tie mono/model.h5 mono/feats.h5 "${tri_size[@]}"
  cp "$out/model.h5" "$out/grown.h5"
  training train-hmm --init "$out/grown.h5" --schedule 0x2 mono/feats.h5 data/train/text "$out/model.h5"
}

train_lda_mllt() {
  align_with tri/model.h5 mono/feats.h5
  sharded splice-feats features/own.h5 - '|' acc-lda tri/model.h5 - "$out/alignments.*.h5" "$out/scatter.JOB.h5"
  tool build-lda "$out/scatter.*.h5" "$out/lda.h5"
  rm "$out"/scatter.*.h5
  tool splice-feats features/all.h5 - | tool apply-lda "$out/lda.h5" - "$out/all.h5"
  tool copy-feats --keys data/train/text "$out/all.h5" "$out/own.h5"
  tie tri/model.h5 "$out/own.h5" "${lda_size[@]}"
}

# The speakers' transforms are estimated twice, and the Gaussians of the first pass last.
train_sat() {
  local fmllr=(apply-fmllr --utt2spk data/train/utt2spk) aligned="$out/alignments.*.h5" feats=lda-mllt/all.h5
  align_with lda-mllt/model.h5 "$feats"
  sharded "${fmllr[@]}" lda-mllt/model.h5 "$feats" "$aligned" "$out/first.JOB.h5"
  tie lda-mllt/model.h5 "$out/first.*.h5" "${full_size[@]}"
  sharded "${fmllr[@]}" "$out/model.h5" "$feats" "$aligned" "$out/second.JOB.h5"
  training train-hmm --init "$out/model.h5" --alignments "$aligned" --schedule 0x2 \
    "$out/second.*.h5" data/train/text "$out/again.h5"
  tool weigh-pronunciations "$out/again.h5" "$aligned" data/train/text "$out/adaptive.h5"
  training train-hmm --init "$out/adaptive.h5" --alignments "$aligned" --schedule 0x2 \
    "$feats" data/train/text "$out/independent.h5"
  tool combine-passes "$out/independent.h5" "$out/adaptive.h5" "$out/model.h5"
  rm "$out"/first.*.h5 "$out"/second.*.h5
}

# VTS needs cepstra as they are, with no mean subtracted and no projection.
train_plain() {
  tool add-deltas 'features/plain.*.h5' "$out/feats.h5"
  cp sat/alignments.*.h5 "$out/"
  tie sat/model.h5 "$out/feats.h5" "${plain_size[@]}"
  rm "$out/feats.h5"
}

train_encoder() {
  sharded align --level state tri/model.h5 mono/feats.h5 data/train/text "$out/alignments.JOB.h5"
  whole train-head tri/model.h5 data/train "$out/alignments.*.h5" "$out/model.h5"
}

train_gmm() {
  tool compute-fbank --shard 1/16 data/train "$out/fbank.h5"
  training train-gmm "$out/fbank.h5" "$out/gmm.h5"
}

# test_features SYSTEM DATA-DIR OUT
test_features() {
  local cms=(apply-cmvn --utt2spk "$2/utt2spk" - -)
  case $1 in
    encoder*) tool copy-feats "$2" "$3" ;; # decode runs the encoder, whose embeddings are large
    vts-noisy) tool compute-mfcc "$2" - | tool add-deltas - "$3" ;;
    mono | tri) tool compute-mfcc "$2" - | tool "${cms[@]}" | tool add-deltas - "$3" ;;
    method5-noisy)
      tool svd-enhance "$2" - | tool compute-fbank - - | tool gmm-estimate --update-noise gmm/gmm.h5 - - |
        tool compute-mfcc - - | tool "${cms[@]}" | tool splice-feats - - | tool apply-lda lda-mllt/lda.h5 - "$3"
      ;;
    *) tool compute-mfcc "$2" - | tool "${cms[@]}" | tool splice-feats - - | tool apply-lda lda-mllt/lda.h5 - "$3" ;;
  esac
}

# decode_set SYSTEM MODEL PART OPTION...
decode_set() {
  local data=data/$3 decode=(decode --lm language/lm.h5 "${@:4}")
  [[ $1 != *-noisy ]] || data=noisy/$3
  [[ $1 != vts-noisy ]] || decode+=(--compensate vts --max-active 5000)
  [[ $1 == encoder* || ($1 != sat && $1 != *-noisy) ]] || decode+=(--utt2spk "$data/utt2spk")
  test_features "$1" "$data" "$out/feats.h5"
  sharded "${decode[@]}" "$2" "$out/feats.h5" "$out/hyp.JOB.txt"
  LC_ALL=C sort "$out"/hyp.*.txt >"$out/hyp.txt"
  tool score --json "$data/text" "$out/hyp.txt" >"$out/score.json"
  cp "$data/text" "$out/text"
}

# tune SYSTEM MODEL: the language weight and word penalty, from lattices of the development speakers.
tune() {
  local scale=12 grid=()
  [[ $1 != mono && $1 != vts-noisy ]] || scale=9
  [[ $1 != encoder* ]] || scale=7 grid=(--scales 3:12:1 --penalties -15:6:3)
  decode_set "$1" "$2/model.h5" dev --lm-scale "$scale" --word-penalty -10 --lattices "slf:$out/lattices"
  whole tune-lattices ${grid[@]+"${grid[@]}"} --model "$2/model.h5" "slf:$out/lattices" "$out/text" "$out/model.h5"
}

step 0 data "" prepare
if [[ $english == neural ]]; then
  rebuild_english_neural
  exit
fi
[[ -d data/$test_set ]] || die "--test-set $test_set needs that folder beside train-clean-5"
step 0 language data language
step 1 features data features
step 2 mono "features language" train_mono
for system in "${chosen[@]}"; do
  case $system in
    sat-noisy | method5-noisy) model=sat ;;
    vts-noisy) model=plain ;;
    encoder-noisy) model=encoder ;;
    *) model=$system ;;
  esac
  needs=$model
  [[ $model == mono ]] || step 3 tri mono train_tri
  [[ $model != encoder ]] || step 4 encoder tri train_encoder
  [[ $model == mono || $model == tri || $model == encoder ]] || step 4 lda-mllt tri train_lda_mllt
  [[ $model != sat && $model != plain ]] || step 5 sat lda-mllt train_sat
  [[ $model != plain ]] || step 6 plain sat train_plain
  if [[ $system == *-noisy ]]; then
    step 6 noisy data corrupt
    needs+=" noisy"
  fi
  if [[ $system == method5-noisy ]]; then
    step 6 gmm data train_gmm
    needs+=" gmm"
  fi
  step 7 "tune-$system" "$needs" tune "$system" "$model"
  step 8 "decode-$system" "tune-$system" decode_set "$system" "tune-$system/model.h5" "$test_set"
done
if [[ $english == yes ]]; then
  step 3 tri mono train_tri
  step 4 lda-mllt tri train_lda_mllt
  step 5 sat lda-mllt train_sat
  step 9 english-data sat english_data
  step 10 english-training english-data train_english
  step 11 english english-training tune_english
fi

finish "${chosen[@]}"
best=$(best_of "${chosen[@]}")
suggest recognize --lm "$exp/language/lm.h5" "$exp/tune-$best/model.h5" recording.wav
