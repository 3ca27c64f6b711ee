# shellcheck shell=bash disable=SC2154  # run.sh and common.sh set the variables
# The paper on mora labels: isolated words. Each folder of data/ is one speaker, or all of them pooled.

# The columns that add-deltas writes: statics, log power, the statics' deltas, and delta power.
fbank_statics=0-23
fbank_power=24
fbank_deltas=25-48
fbank_delta_power=49
mfcc_statics=0-11
mfcc_power=12
mfcc_deltas=13-24
mfcc_delta_power=25

# word_features fbank|mfcc: three streams, of statics, their deltas, and log power with its delta.
word_features() {
  local data columns=$fbank_statics,$fbank_deltas,$fbank_power,$fbank_delta_power
  [[ $1 == fbank ]] || columns=$mfcc_statics,$mfcc_deltas,$mfcc_power,$mfcc_delta_power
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

run_words() {
  local kind covariance system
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
}
