#!/usr/bin/env bash
# Connected digits in noise: SVD enhancement, GMM speech estimation, VTS, and the classical yardsticks.
#
#   --corpus NAME      demo (synthetic), open (FSDD and field recordings) or aurora2 [demo]
#   --systems LIST     systems to run, with commas between; method2-leading and method5-leading exist too [all]
#                      (unless they are named, the demo leaves out vts-neural, which trains for minutes,
#                      and encoder, which downloads Whisper)
#   --training KIND    clean or multi, for multi-condition training [clean]
#   --gmm-sizes LIST   also run method5 with GMMs of these sizes, such as 128,256 [none]
set -euo pipefail

recipe=aurora2
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
systems=
training=clean
gmm_sizes=
options=(systems training gmm_sizes)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open aurora2
one_of --training "$training" clean multi
[[ $gmm_sizes =~ ^([0-9]+(,[0-9]+)*)?$ ]] || die "--gmm-sizes takes numbers with commas between"
named_systems=$systems
if [[ -z $systems ]]; then
  systems=etsi-baseline,baseline,cms,cmvn,mva,spectral-subtraction,method1,method2,method3,method4,method5,vts
  [[ $corpus == demo ]] || systems+=,vts-neural
fi
IFS=, read -ra chosen <<<"$systems"
for system in "${chosen[@]}"; do
  one_of --systems "$system" {etsi-,}baseline cms cmvn mva spectral-subtraction method{1..5} method{2,5}-leading vts{,-neural} encoder
done
for size in ${gmm_sizes//,/ }; do
  ((size == 64)) && [[ $systems == *method5* ]] || chosen+=("method5-$size")
done
begin fsdd noise an4 esc-10 librispeech common-voice
if [[ -z $named_systems ]] && has_encoder; then chosen+=(encoder); fi

# has_corpora SET NAME...
has_corpora() {
  local name
  [[ $corpus == open ]] || return 1
  for name in "${@:2}"; do
    [[ ! -d $corpus_dir/$name ]] || continue
    echo "$recipe: set $1 is left out, since $corpus_dir has no $name; download-corpora can fetch it" >&2
    return 1
  done
}

# Sets A to C are in noisy-test, D in noisy-hard and U in noisy-unseen.
tests=(test)
hard_noises=
if has_corpora D esc-10 librispeech; then
  tests+=(hard)
  hard_noises=hard-noises
fi
new_speakers=
if has_corpora U an4; then
  tests+=(unseen)
  new_speakers=noisy-unseen
fi
train_text=data/train/text
[[ $corpus/$training != aurora2/multi ]] || train_text=data/multi/text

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
  mkdir -p noise/{A,B,C,U,dev}
  if [[ $corpus == demo ]]; then
    tool make-noise --seconds 20 pink noise/A/pink.wav
    tool make-noise --seconds 20 --speech data/train babble noise/B/babble.wav
    tool make-noise --seconds 20 pulsing noise/dev/pulsing.wav
    cp noise/A/* noise/C/
    cp noise/A/* noise/dev/
    return
  fi
  for name in {A,dev}/{train,coffee-shop,boat,rain} B/{city,waves,wind,storm} C/{train,city} \
    U/{city,waves,coffee-shop} dev/{birds,fireplace,summer-night}; do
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

# Many talkers far off in rooms, as in a street or a hall. Such noise is steady, and yet like speech.
make_crowds() {
  local size
  mkdir -p "$out/crowds"
  tool prepare-data --corpus-dir "$corpus_dir" common-voice "$out/voices"
  tool add-reverb --sample-rate 8000 --rt60 0.4:1.2 --direct-ratio -10:3 "$out/voices/dev" "$out/voices/far.h5"
  for size in 6 20 60; do
    tool make-noise --speech "$out/voices/far.h5" --talkers "$size" babble "$out/crowds/crowd$size.wav"
  done
  rm -r "$out/voices"
}

corrupt_dev() {
  whole add-noise --noise noise/dev --snr 15,5,0 --every-condition --seed 1 data/dev "$out/1.h5"
  if [[ -n $hard_noises ]]; then
    whole add-noise --noise hard-noises/dev/noises --snr 5 --every-condition --seed 1 data/dev "$out/2.h5"
  fi
  if [[ $corpus == open && -d $corpus_dir/common-voice ]]; then
    make_crowds
    whole add-noise --noise "$out/crowds" --snr 10,5,0 --every-condition --seed 1 data/dev "$out/3.h5"
  fi
}

corrupt_test() {
  local set
  for set in A:g712 B:g712 C:mirs; do
    sharded add-noise --noise "noise/${set%:*}" --filter "${set#*:}" --snr clean,20,15,10,5,0,-5 \
      --every-condition --key-prefix "${set%:*}/" data/test "$out/${set%:*}.JOB.h5"
  done
  cp data/test/text "$out/"
}

# Set D: every third test string, in babble and in sounds that come and go.
corrupt_hard() {
  awk 'NR % 3 == 0' data/test/text >"$out/text"
  cut -d ' ' -f 1 "$out/text" >"$out/keys"
  tool copy-feats --keys "$out/keys" data/test - |
    tool add-noise --noise hard-noises/test/noises --snr 20,15,10,5,0 --every-condition --key-prefix D/ - "$out/1.h5"
}

# Set U: speakers, a microphone and a manner of speaking that no model has heard.
corrupt_unseen() {
  tool prepare-data --corpus-dir "$corpus_dir" an4-digits "$out/an4"
  cp "$out/an4/test/text" "$out/"
  sharded add-noise --noise noise/U --snr clean,20,15,10,5,0 --every-condition --key-prefix U/ "$out/an4/test" "$out/JOB.h5"
}

# The discs hold noisy speech already.
link_audio() {
  ln -sf "../data/$1/audio.h5" "$out/1.h5"
  cp "data/$1/text" "$out/"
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
    etsi-baseline) pipe=(compute-mfcc --no-c0 --energy --spectrum magnitude "$audio" -) ;;
    baseline | encoder | vts) pipe=(compute-mfcc "$audio" -) ;;
    vts-neural) pipe=(compute-mfcc --num-ceps 18 "$audio" -) ;;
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
  local audio='noisy-train/*.h5' shape=()
  # The preset's background and variance floor are for clean training. The baselines are AURORA2's reference.
  case $training/$1 in
    */vts*) shape=(--no-background --states 14 --gaussians 6 --variance-floor 0.15) ;;
    */encoder) shape=(--no-background --states 8 --gaussians 6 --variance-floor 0.15) ;; # they only align
    */*baseline | multi/*) shape=(--no-background --variance-floor 0.01) ;;
  esac
  front_end "$1" "$2/gmm.h5"
  sharded "${pipe[@]}" "$out/train.JOB.h5"
  training train-hmm ${shape[@]+"${shape[@]}"} "$out/train.*.h5" "$train_text" "$out/model.h5"
}

# train_network COMMAND MODEL TARGETS. It is given no recorded noise, and no talker of the development or test babble.
train_network() {
  local babble=()
  if [[ -n $hard_noises ]]; then
    tool add-noise --snr clean hard-noises/train/talkers "$out/talkers.h5"
    babble=(--babble "$out/talkers.h5")
  fi
  whole "$1" ${babble[@]+"${babble[@]}"} "$2" 'noisy-train/*.h5' "$3" "$out/model.h5"
  rm -f "$out/talkers.h5"
}

train_encoder() {
  sharded align --level state hmms-short/model.h5 'noisy-train/*.h5' "$train_text" "$out/alignments.JOB.h5"
  train_network train-head hmms-short/model.h5 "$out/alignments.*.h5"
}

# calibrate: fit the confidences of $out/model.h5. The systems that do not call this keep the default ones.
calibrate() {
  local sounds=()
  [[ -z $hard_noises ]] || sounds=(--sounds hard-noises/dev/sounds)
  mv "$out/model.h5" "$out/tuned.h5"
  whole fit-confidence ${sounds[@]+"${sounds[@]}"} "$out/tuned.h5" 'noisy-dev/*.h5' data/dev/text "$out/model.h5" \
    >"$out/confidence.txt"
  rm "$out/tuned.h5"
}

# Babble wants a heavy penalty and new speakers a light one, so each gets a share like that of all the other noises.
tune_encoder() {
  tool copy-feats --shard 1/15 'noisy-dev/*.h5' "$out/dev.1.h5"
  cp data/dev/text "$out/"
  if [[ -n $hard_noises ]]; then
    tool add-noise --noise=hard-noises/dev/noises/babble{3,8,30}.wav --snr 10,5,0 --every-condition \
      --key-prefix again/ --shard 1/4 data/dev "$out/dev.4.h5"
  fi
  if [[ -n $new_speakers ]]; then
    tool add-noise --noise noise/dev --snr 20,10,0 noisy-unseen/an4/dev "$out/dev.2.h5"
    tool add-noise --noise noise/dev --snr clean,15,5 --key-prefix again/ noisy-unseen/an4/dev "$out/dev.3.h5"
    cat noisy-unseen/an4/dev/text >>"$out/text"
  fi
  # Beyond -30, new speakers lose as many words as babble stops adding, and chance would decide.
  whole tune-penalty --penalties -30:10:10 hmms-encoder/model.h5 "$out/dev.*.h5" "$out/text" "$out/model.h5"
  rm "$out"/dev.*.h5
  calibrate
}

# before_encoder TEST DECODED: a sample of it is decoded as it is, after svd-enhance, and within the detector's segments.
before_encoder() {
  local way model=model-encoder/model.h5
  cut -d ' ' -f 1 "$2/hyp.txt" | awk '!/\/-5\// && NR % 7 == 0' >"$out/keys"
  tool copy-feats --keys "$out/keys" "noisy-$1/*.h5" "$out/audio.h5"
  awk 'NR == FNR { wanted[$1]; next } $1 in wanted' "$out/keys" "$2/hyp.txt" >"$out/nothing.txt"
  sharded svd-enhance "$out/audio.h5" "$out/enhanced.JOB.h5"
  whole decode "$model" "$out/enhanced.*.h5" "$out/svd.txt"
  whole vad-mce "$out/audio.h5" "$out/segments"
  whole decode --skip-bad --segments "$out/segments" "$model" "$out/audio.h5" "$out/pieces.txt"
  # A segment's key is that of its recording, with its start and end.
  LC_ALL=C sort "$out/pieces.txt" | awk 'NR == FNR { words[$1] = ""; next }
    { key = $1; sub(/-[0-9]+-[0-9]+$/, "", key); $1 = ""; words[key] = words[key] $0 }
    END { for (key in words) print key words[key] }' "$out/keys" - >"$out/detector.txt"
  for way in nothing svd detector; do
    tool score --json --by-condition --missing skip "noisy-$1/text" "$out/$way.txt" >"$out/$way.json"
  done
  rm "$out"/*.h5
}

# tune SYSTEM GMM HMMS. The result stores the system's whole front end, so that decode and recognize can take audio.
tune() {
  local audio='noisy-dev/*.h5' compensate=none
  [[ $1 != vts* ]] || compensate=vts
  front_end "$1" "$2/gmm.h5"
  sharded "${pipe[@]}" "$out/dev.JOB.h5"
  # On the speakers that it knows, a wide range of penalties serves it equally. Faster voices decide among them.
  if [[ $1 == vts* ]]; then
    audio=-
    front_end "$1" ""
    sharded perturb-speed --factor 1.2,1.35 --key-prefix fast/ 'noisy-dev/*.h5' - '|' "${pipe[@]}" "$out/dev.fastJOB.h5"
  fi
  whole tune-penalty --compensate "$compensate" "$3/model.h5" "$out/dev.*.h5" data/dev/text "$out/model.h5"
  rm "$out"/dev.*.h5
  [[ $1 != vts* ]] || calibrate
}

# The costliest stage of methods 2 and 5, done once for all of them.
enhance() {
  sharded svd-enhance "noisy-$1/*.h5" "$out/JOB.h5"
}

# decode_system SYSTEM AUDIO TEST
decode_system() {
  local compensate=none
  [[ $1 != vts* ]] || compensate=vts
  sharded decode --compensate "$compensate" "model-$1/model.h5" "$2/*.h5" "$out/hyp.JOB.txt"
  LC_ALL=C sort "$out"/hyp.*.txt >"$out/hyp.txt"
  tool score --json --by-condition "noisy-$3/text" "$out/hyp.txt" >"$out/score.json"
}

# What recognize makes of sounds that hold no speech.
recognize_sounds() {
  tool recognize --jobs "$nj" "model-$1/model.h5" hard-noises/test/sounds >"$out/hyp.txt"
}

step 0 data "" prepare
if [[ $corpus == aurora2 ]]; then
  step 1 noisy-train data link_audio "${training/clean/train}"
  step 1 noisy-dev data link_audio dev
  step 1 noisy-test data link_audio test
else
  step 1 noise data choose_noises
  step 1 noisy-train noise corrupt_train
  [[ -z $hard_noises ]] || step 1 hard-noises "" tool prepare-data --corpus-dir "$corpus_dir" hard-noises hard-noises
  step 1 noisy-dev "noise $hard_noises" corrupt_dev
  for test in "${tests[@]}"; do
    step 1 "noisy-$test" "noise $hard_noises" "corrupt_$test"
  done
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
  elif [[ $system == vts-neural ]]; then
    hmms=hmms-$system
    step 2 hmms-wide noisy-train train_hmms vts-neural ""
    step 2 "$hmms" "hmms-wide $hard_noises" train_network train-neural-scorer hmms-wide/model.h5 "$train_text"
  elif [[ $system == encoder ]]; then
    hmms=hmms-$system
    step 2 hmms-short noisy-train train_hmms encoder ""
    step 2 "$hmms" "hmms-short $hard_noises" train_encoder
    step 3 model-encoder "noisy-dev $hard_noises $new_speakers $hmms" tune_encoder
  else
    hmms=hmms-$system
    step 2 "$hmms" "noisy-train${gmm:+ $gmm}" train_hmms "$system" "$gmm"
  fi
  step 3 "model-$system" "noisy-dev $hmms $gmm" tune "$system" "$gmm" "$hmms"
  for test in "${tests[@]}"; do
    test_audio=noisy-$test
    if [[ $system =~ ^method[25](-[0-9]+)?$ ]]; then
      test_audio=enhanced-$test
      step 4 "$test_audio" "noisy-$test" enhance "$test"
    fi
    name=decode-$system-$test
    step 4 "${name%-test}" "$test_audio model-$system" decode_system "$system" "$test_audio" "$test"
    if [[ $system == encoder ]]; then
      step 4 "before-encoder-$test" "${name%-test}" before_encoder "$test" "${name%-test}"
    fi
  done
  if [[ ($system == vts* || $system == encoder) && -n $hard_noises ]]; then
    step 4 "sounds-$system" "hard-noises model-$system" recognize_sounds "$system"
  fi
done

printf '%s\n' "${tests[@]}" >tests.txt
finish "${chosen[@]}"
best=$(best_of "${chosen[@]}")
[[ $best == vts* || $best == encoder ]] || plain=(--compensate none)
suggest recognize ${plain[@]+"${plain[@]}"} "$exp/model-$best/model.h5" recording.wav
