# shellcheck shell=bash disable=SC2154,SC2034  # run.sh and common.sh set the variables, and read the list
# The paper on mora labels: isolated words. Each folder of data/ is one speaker, or all of them pooled.

word_systems=(
  {fbank,mfcc}-{diag,full}{-unshared,-unshared-longer,,-longer,-mora} triphone-full
  nolevel-{diag,full}{,-mora} continuous-diag continuous-full{,-longer,-mora}
)

shared_passes=8

# The columns that add-deltas writes: statics, log power, the statics' deltas, and delta power.
fbank_statics=0-23
fbank_power=24
fbank_deltas=25-48
fbank_delta_power=49
mfcc_statics=0-11
mfcc_power=12
mfcc_deltas=13-24
mfcc_delta_power=25

# word_features fbank|nolevel|mfcc: three streams, of statics, their deltas, and log power with its delta.
word_features() {
  local data columns=$fbank_statics,$fbank_deltas,$fbank_power,$fbank_delta_power
  local compute=("compute-$1")
  [[ $1 != nolevel ]] || compute=(compute-fbank --remove-level)
  [[ $1 != mfcc ]] || columns=$mfcc_statics,$mfcc_deltas,$mfcc_power,$mfcc_delta_power
  for data in data/*; do
    sharded "${compute[@]}" "$data/train" - '|' add-deltas - - '|' copy-feats --columns "$columns" - "$out/${data#*/}.JOB.h5"
  done
}

# keep_lexicons SYSTEM: those of another system serve for this one.
keep_lexicons() {
  cp "model-$1"/*lexicon "$out/"
}

# The paper's step (a), continuous models: train_unshared FEATURES diag|full
train_unshared() {
  local data name streams=24,24,2 start=()
  [[ $1 != mfcc ]] || streams=12,12,2
  for data in data/*; do
    name=${data#*/}
    [[ ! -f $data/train/labels.ctm ]] || start=(--labels "$data/train/labels.ctm" --skip-bad)
    training train-hmm --lexicon "$data/train/lexicon" --streams "$streams" --covariance "${2/diag/diagonal}" \
      --schedule 1x4,2x2,4x2 ${start[@]+"${start[@]}"} "$1/$name.*.h5" "$data/train/text" "$out/$name.h5"
    cp "$data/train/lexicon" "$out/$name.train-lexicon"
    cp "$data/test/lexicon" "$out/$name.lexicon"
  done
}

# Step (b), one shared pool of Gaussians per stream: train_shared FEATURES UNSHARED-SYSTEM
train_shared() {
  local data name size=()
  [[ $corpus != demo ]] || size=(--pool-sizes "64,64,8")
  keep_lexicons "$2"
  for data in data/*; do
    name=${data#*/}
    whole acc-hmm --skip-bad "model-$2/$name.h5" "$1/$name.*.h5" "$data/train/text" "$out/$name.stats.h5"
    tool share-gaussians ${size[@]+"${size[@]}"} --stats "$out/$name.stats.h5" "model-$2/$name.h5" "$out/$name.shared.h5"
    training train-hmm --init "$out/$name.shared.h5" --final-passes "$shared_passes" --skip-bad \
      "$1/$name.*.h5" "$data/train/text" "$out/$name.h5"
  done
}

# Step (c): train_further FEATURES PLAIN-SYSTEM mora|triphone|longer. The last is a control: the passes of the
# next step, with the model left as it is.
train_further() {
  local data name start passes=4
  [[ $1 != plain ]] || passes=2
  [[ $2 != *-unshared ]] || passes=$shared_passes
  [[ $3 != longer ]] || keep_lexicons "$2"
  for data in data/*; do
    name=${data#*/}
    start=model-$2/$name.h5
    if [[ $3 != longer ]]; then
      tool relabel-phones --scheme "$3" "model-$2/$name.train-lexicon" "$out/$name.train-lexicon"
      tool relabel-phones --scheme "$3" "model-$2/$name.lexicon" "$out/$name.lexicon"
      tool clone-hmm "$start" "$out/$name.train-lexicon" "$data/train/text" "$out/$name.cloned.h5"
      start=$out/$name.cloned.h5
    fi
    training train-hmm --init "$start" --final-passes "$passes" --smoothing 60 --skip-bad \
      "$1/$name.*.h5" "$data/train/text" "$out/$name.h5"
  done
}

# A head on Whisper's encoder, for the states of continuous-full.
train_encoder() {
  local data name
  keep_lexicons continuous-full
  for data in data/*; do
    name=${data#*/}
    sharded align --level state --skip-bad "model-continuous-full/$name.h5" "plain/$name.*.h5" "$data/train/text" \
      "$out/$name.alignments.JOB.h5"
    whole train-head --skip-bad "model-continuous-full/$name.h5" "$data/train" "$out/$name.alignments.*.h5" "$out/$name.h5"
  done
}

decode_words() {
  local data name beam=200
  [[ $1 != continuous-* ]] || beam=250
  for data in data/*; do
    name=${data#*/}
    sharded decode --isolated --skip-bad --beam "$beam" --lexicon "model-$1/$name.lexicon" \
      "model-$1/$name.h5" "$data/test" "$out/$name.JOB.txt"
  done
}

# word_model SYSTEM: the steps that lead to its models.
word_model() {
  local features=${1%%-*} plain=${1%-*}
  [[ $features != continuous ]] || features=plain
  step 0 data "" prepare words
  case $1 in
    continuous-diag | continuous-full) step 1 plain data plain_features ;;
    *-unshared) step 1 "$features" data word_features "$features" ;;
  esac
  case $1 in
    continuous-diag) step 2 "model-$1" plain train_continuous diagonal 1x4,2x2,4x2,8x2,16x3 ;;
    continuous-full) step 2 "model-$1" plain train_continuous full 1x5,2x2,4x3 ;;
    *-unshared) step 2 "model-$1" "$features" train_unshared "$features" "${plain#*-}" ;;
    encoder)
      word_model continuous-full
      step 3 model-encoder model-continuous-full train_encoder
      ;;
    triphone-full)
      word_model fbank-full
      step 3 "model-$1" model-fbank-full train_further fbank fbank-full triphone
      ;;
    *-mora | *-longer)
      word_model "$plain"
      step 3 "model-$1" "model-$plain" train_further "$features" "$plain" "${1##*-}"
      ;;
    *)
      word_model "$1-unshared"
      step 2 "model-$1" "model-$1-unshared" train_shared "$features" "$1-unshared"
      ;;
  esac
}

run_words() {
  word_model "$1"
  step 4 "decode-$1" "model-$1" decode_words "$1"
}
