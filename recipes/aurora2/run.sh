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
  whole add-noise --noise noise/dev --snr 15,5,0 --every-condition --seed 1 data/dev "$out/1.h5"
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

# front_end SYSTEM GMM: set $pipe to the system's way from $audio to features, as words for `sharded`.
front_end() {
  local svd=(svd-enhance) estimate=(compute-fbank "$audio" - '|' gmm-estimate) cms=(- '|' compute-mfcc - - '|' apply-cmvn - -)
  [[ $1 != *-leading ]] || svd+=(--noise-estimate leading)
  case $1 in
    baseline | vts) pipe=(compute-mfcc "$audio" -) ;;
    cms) pipe=(compute-mfcc "$audio" - '|' apply-cmvn - -) ;;
    cmvn) pipe=(compute-mfcc "$audio" - '|' apply-cmvn --norm-vars - -) ;;
    mva) pipe=(compute-mfcc "$audio" - '|' apply-cmvn --norm-vars - - '|' apply-arma - -) ;;
    spectral-subtraction) pipe=(spectral-subtract "$audio" "${cms[@]}") ;;
    method1) pipe=(svd-enhance --subtraction fixed "$audio" "${cms[@]}") ;;
    method2*) pipe=("${svd[@]}" "$audio" "${cms[@]}") ;;
    method3) pipe=("${estimate[@]}" "$2" - "${cms[@]}") ;;
    method4) pipe=("${estimate[@]}" --update-noise "$2" - "${cms[@]}") ;;
    method5*) pipe=("${svd[@]}" "$audio" - '|' compute-fbank - - '|' gmm-estimate --update-noise "$2" - "${cms[@]}") ;;
  esac
  pipe+=('|' add-deltas -)
}

train_hmms() {
  local audio='noisy-train/*.h5' text=data/train/text gaussians=()
  [[ $corpus/$training != aurora2/multi ]] || text=data/multi/text
  [[ $1 != vts ]] || gaussians=(--gaussians 6)
  front_end "$1" "$2/gmm.h5"
  sharded "${pipe[@]}" "$out/train.JOB.h5"
  training train-hmm ${gaussians[@]+"${gaussians[@]}"} "$out/train.*.h5" "$text" "$out/model.h5"
}

# tune SYSTEM GMM HMMS. The result stores the system's whole front end, so that decode and recognize can take audio.
tune() {
  local audio='noisy-dev/*.h5' compensate=none
  [[ $1 != vts ]] || compensate=vts
  front_end "$1" "$2/gmm.h5"
  sharded "${pipe[@]}" "$out/dev.JOB.h5"
  whole tune-penalty --compensate "$compensate" "$3/model.h5" "$out/dev.*.h5" data/dev/text "$out/model.h5"
  rm "$out"/dev.*.h5
}

# The costliest stage of methods 2 and 5, done once for all of them.
enhance_test() {
  sharded svd-enhance 'noisy-test/*.h5' "$out/JOB.h5"
}

# decode_system SYSTEM AUDIO
decode_system() {
  local compensate=none
  [[ $1 != vts ]] || compensate=vts
  sharded decode --compensate "$compensate" "model-$1/model.h5" "$2/*.h5" "$out/hyp.JOB.txt"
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
    method[345]*) gmm="gmm-64" ;;
  esac
  [[ -z $gmm ]] || step 2 "$gmm" data train_gmm "${gmm#*-}"
  # As in the paper, the enhancing methods share the HMMs of unprocessed clean speech.
  if [[ $training/$system =~ ^clean/(method|spectral) ]]; then
    hmms="hmms-cms"
    step 2 "$hmms" noisy-train train_hmms cms ""
  else
    hmms=hmms-$system
    step 2 "$hmms" "noisy-train${gmm:+ $gmm}" train_hmms "$system" "$gmm"
  fi
  step 3 "model-$system" "noisy-dev $hmms $gmm" tune "$system" "$gmm" "$hmms"
  test_audio="noisy-test"
  if [[ $system =~ ^method[25](-[0-9]+)?$ ]]; then
    test_audio="enhanced-test"
    step 4 "$test_audio" noisy-test enhance_test
  fi
  step 4 "decode-$system" "$test_audio model-$system" decode_system "$system" "$test_audio"
done

finish "${chosen[@]}"
best=$(best_of "${chosen[@]}")
[[ $best == vts ]] || plain=(--compensate none)
suggest recognize ${plain[@]+"${plain[@]}"} "$exp/model-$best/model.h5" recording.wav
