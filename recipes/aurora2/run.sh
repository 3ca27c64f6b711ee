#!/usr/bin/env bash
# Connected digits in noise: SVD enhancement, GMM speech estimation, VTS, and the classical yardsticks.
#
#   --corpus NAME      demo (synthetic), open (FSDD and field recordings) or aurora2 [demo]
#   --systems LIST     systems to run, with commas between; method2-leading and method5-leading exist too [all]
#   --training KIND    clean or multi, for multi-condition training [clean]
#   --gmm-sizes LIST   also run method5 with GMMs of these sizes, such as 128,256 [none]
set -euo pipefail

recipe=aurora2
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
systems=baseline,cms,cmvn,mva,spectral-subtraction,method1,method2,method3,method4,method5,vts
training=clean
gmm_sizes=
options=(systems training gmm_sizes)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open aurora2
one_of --training "$training" clean multi
[[ $gmm_sizes =~ ^([0-9]+(,[0-9]+)*)?$ ]] || die "--gmm-sizes takes numbers with commas between"
IFS=, read -ra chosen <<<"$systems"
for system in "${chosen[@]}"; do
  one_of --systems "$system" baseline cms cmvn mva spectral-subtraction method{1..5} method{2,5}-leading vts
done
for size in ${gmm_sizes//,/ }; do
  ((size == 64)) && [[ $systems == *method5* ]] || chosen+=("method5-$size")
done
begin fsdd noise

prepare() {
  case $corpus in
    demo) tool prepare-data demo-digits data ;;
    open) tool prepare-data --corpus-dir "$corpus_dir" fsdd data ;;
    aurora2) tool prepare-data --corpus-dir "$corpus_dir" aurora2 data ;;
  esac
}

# Set B is heard only in the test. Development adds noises that the test does not have.
choose_noises() {
  local name
  mkdir -p noise/{A,B,C,dev}
  if [[ $corpus == demo ]]; then
    tool make-noise --seconds 20 pink noise/A/pink.wav
    tool make-noise --seconds 20 --speech data/train babble noise/B/babble.wav
    tool make-noise --seconds 20 pulsing noise/dev/pulsing.wav
    cp noise/A/* noise/C/
    cp noise/A/* noise/dev/
    return
  fi
  for name in {A,dev}/{train,coffee-shop,boat,rain} B/{city,waves,wind,storm} C/{train,city} dev/{birds,fireplace,summer-night}; do
    cp "$corpus_dir/noise/${name#*/}.ogg" "noise/$name.ogg"
  done
  tool make-noise pink noise/dev/pink.wav
}

corrupt_train() {
  if [[ $training == multi ]]; then
    sharded add-noise --noise noise/A --snr clean,20,15,10,5 data/train "$out/JOB.h5"
  else
    tool add-noise --snr clean data/train "$out/1.h5"
  fi
}

corrupt_dev() {
  whole add-noise --noise noise/dev --snr 20,15,10,5,0 --every-condition --seed 1 data/dev "$out/1.h5"
}

corrupt_test() {
  local set
  for set in A:g712 B:g712 C:mirs; do
    sharded add-noise --noise "noise/${set%:*}" --filter "${set#*:}" --snr clean,20,15,10,5,0,-5 \
      --every-condition --key-prefix "${set%:*}/" data/test "$out/${set%:*}.JOB.h5"
  done
}

# The discs hold noisy speech already.
link_audio() {
  ln -sf "../data/$1/audio.h5" "$out/1.h5"
}

train_gmm() {
  if [[ $corpus == aurora2 ]]; then
    tool compute-fbank data/train "$out/fbank.h5"
  else
    tool add-noise --snr clean data/train - | tool compute-fbank - "$out/fbank.h5"
  fi
  training train-gmm --components "$1" "$out/fbank.h5" "$out/gmm.h5"
}

# front_end SYSTEM GMM AUDIO: a stream of the system's static features.
front_end() {
  local svd=(svd-enhance) cms=(apply-cmvn - -)
  [[ $1 != *-leading ]] || svd+=(--noise-estimate leading)
  case $1 in
    baseline | vts) tool compute-mfcc "$3" - ;;
    cms) tool compute-mfcc "$3" - | tool "${cms[@]}" ;;
    cmvn) tool compute-mfcc "$3" - | tool apply-cmvn --norm-vars - - ;;
    mva) tool compute-mfcc "$3" - | tool apply-cmvn --norm-vars - - | tool apply-arma - - ;;
    spectral-subtraction) tool spectral-subtract "$3" - | tool compute-mfcc - - | tool "${cms[@]}" ;;
    method1) tool svd-enhance --subtraction fixed "$3" - | tool compute-mfcc - - | tool "${cms[@]}" ;;
    method2*) tool "${svd[@]}" "$3" - | tool compute-mfcc - - | tool "${cms[@]}" ;;
    method3) tool compute-fbank "$3" - | tool gmm-estimate "$2" - - | tool compute-mfcc - - | tool "${cms[@]}" ;;
    method4) tool compute-fbank "$3" - | tool gmm-estimate --update-noise "$2" - - | tool compute-mfcc - - | tool "${cms[@]}" ;;
    method5*)
      tool "${svd[@]}" "$3" - | tool compute-fbank - - | tool gmm-estimate --update-noise "$2" - - |
        tool compute-mfcc - - | tool "${cms[@]}"
      ;;
  esac
}

# The model stores its front end, so tune-penalty and decode can take audio.
train_system() {
  local text=data/train/text size=() compensate=none
  [[ $corpus/$training != aurora2/multi ]] || text=data/multi/text
  [[ $1 != vts ]] || size=(--gaussians 6) compensate=vts
  front_end "$1" "$2/gmm.h5" 'noisy-train/*.h5' | tool add-deltas - "$out/train.h5"
  training train-hmm ${size[@]+"${size[@]}"} "$out/train.h5" "$text" "$out/untuned.h5"
  whole tune-penalty --compensate "$compensate" "$out/untuned.h5" 'noisy-dev/*.h5' data/dev/text "$out/model.h5"
}

decode_system() {
  local compensate=none
  [[ $1 != vts ]] || compensate=vts
  sharded decode --compensate "$compensate" "model-$1/model.h5" 'noisy-test/*.h5' "$out/hyp.JOB.txt"
  LC_ALL=C sort "$out"/hyp.*.txt >"$out/hyp.txt"
  tool score --json --by-condition data/test/text "$out/hyp.txt" >"$out/score.json"
}

step 0 data "" prepare
if [[ $corpus == aurora2 ]]; then
  step 1 noisy-train data link_audio "${training/clean/train}"
  step 1 noisy-dev data link_audio dev
  step 1 noisy-test data link_audio test
else
  step 1 noise data choose_noises
  step 1 noisy-train noise corrupt_train
  step 1 noisy-dev noise corrupt_dev
  step 1 noisy-test noise corrupt_test
fi
for system in "${chosen[@]}"; do
  gmm=
  case $system in
    method5-[0-9]*) gmm=gmm-${system#*-} ;;
    method[345]*) gmm=gmm-64 ;;
  esac
  [[ -z $gmm ]] || step 2 "$gmm" data train_gmm "${gmm#*-}"
  step 3 "model-$system" "noisy-train noisy-dev $gmm" train_system "$system" "$gmm"
  step 4 "decode-$system" "noisy-test model-$system" decode_system "$system"
done

finish "${chosen[@]}"
best=$(best_of "${chosen[@]}")
[[ $best == vts ]] || plain=(--compensate none)
suggest recognize ${plain[@]+"${plain[@]}"} "$exp/model-$best/model.h5" recording.wav
