#!/usr/bin/env bash
# CSJ-style phone recognition in noise, with cepstral-reduction adaptation and MLLR as its yardstick.
#
#   --corpus NAME        demo (synthetic), open (Japanese vocabulary recordings) or csj [demo]
#   --split NAME         test, or dev to test on a quarter of the training words instead (not for csj) [test]
#   --analysis-size N    training utterances on which rates are measured and models adapted [200]
#   --test-size N        test utterances decoded in each condition, evenly spaced; 0 for all [300]
#   --gaussians N        Gaussians per state of the mixture models [4]
#   --noise-dir DIR      recorded noises, one per file [those of the open corpus]
set -euo pipefail

recipe=csj
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
split=test analysis_size=200 test_size=300 gaussians=4 noise_dir=
options=(split analysis_size test_size gaussians noise_dir)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi

parse_options "$@"
one_of --corpus "$corpus" demo open csj
one_of --split "$split" test dev
[[ $analysis_size/$test_size/$gaussians =~ ^[0-9]+/[0-9]+/[0-9]+$ ]] || die "--analysis-size, --test-size and --gaussians take numbers"
[[ -z $noise_dir ]] || noise_dir=$(absolute "$noise_dir")
begin ja-words noise an4

# 12 mean-subtracted cepstra, their deltas, and delta power.
front_end=(apply-cmvn - - '|' add-deltas - - '|' copy-feats --columns "0-11,13-25" -)

prepare() {
  local set common=(--long-vowels colon --jobs "$nj")
  [[ $split == test ]] || common+=(--development)
  case $corpus in
    demo) tool prepare-data "${common[@]}" demo-words data ;;
    open) tool prepare-data "${common[@]}" --corpus-dir "$corpus_dir" ja-words data ;;
    csj) tool prepare-data --long-vowels colon --corpus-dir "$corpus_dir" csj data ;;
  esac
  for set in train test; do
    tool copy-text --spell "data/$set/lexicon" "data/$set/text" "data/$set/phones"
  done
}

choose_noises() {
  local kind source=$corpus_dir speech=data/train
  for kind in white pink brown; do
    tool make-noise "$kind" "$out/$kind.wav"
  done
  [[ $corpus != open ]] || speech=$corpus_dir/an4/wav
  tool make-noise --speech "$speech" babble "$out/babble.wav"
  if [[ -n $noise_dir ]]; then
    cp "$noise_dir"/* "$out/"
  elif [[ $corpus != demo ]]; then
    [[ $corpus == open ]] || { source=corpora && tool download-corpora corpora noise; }
    cp "$source"/noise/*.ogg "$out/"
  fi
}

train_features() {
  sharded compute-mfcc data/train - '|' "${front_end[@]}" "$out/JOB.h5"
}

# corrupt train|test COUNT: evenly spaced utterances, clean and in every condition.
corrupt() {
  awk -v wanted="$2" 'NR == FNR { total++; next } wanted == 0 || int(FNR * wanted / total) > int((FNR - 1) * wanted / total)' \
    "data/$1/phones" "data/$1/phones" >"$out/phones"
  tool copy-feats --keys "$out/phones" "data/$1" "$out/audio.h5"
  sharded add-noise --snr clean --every-condition "$out/audio.h5" - '|' compute-mfcc - - '|' "${front_end[@]}" "$out/clean.JOB.h5"
  sharded add-noise --noise noise --snr 30,20,10,0 --every-condition "$out/audio.h5" - \
    '|' compute-mfcc - - '|' "${front_end[@]}" "$out/noisy.JOB.h5"
}

# train_model GAUSSIANS. The word penalty is tuned on the analysis speech, each utterance in one random noise.
train_model() {
  training train-hmm --gaussians "$1" --silence-gaussians "$1" --skip-bad 'features/*.h5' data/train/phones "$out/untuned.h5"
  tool add-noise --noise noise --snr 30,20,10,0 --seed 1 analysis/audio.h5 "$out/dev.h5"
  whole tune-penalty "$out/untuned.h5" "$out/dev.h5" analysis/phones "$out/model.h5"
}

# The paper aligns with mixture models. These boundaries are model-labelled.
align_analysis() {
  tool align --level phone model-mixture/model.h5 analysis/audio.h5 analysis/phones "$out/phones.ctm"
  whole compute-crr --by-condition 'analysis/clean.*.h5' 'analysis/[cn]*.h5' "$out/phones.ctm" "$out/crr.json"
}

fit_rates() {
  whole fit-mrr "model-$1/model.h5" 'analysis/clean.*.h5' 'analysis/noisy.*.h5' crr/phones.ctm "$out/mrr.json"
}

# adapt_and_decode METHOD single|mixture. Each condition gets its own model, adapted on the analysis speech.
# The log names the phones that were too rare in each.
adapt_and_decode() {
  local model=model-$2/model.h5 models=$out/models test='test/noisy.*.h5' labels=(--ctm crr/phones.ctm)
  local crr=(crr-adapt --by-condition --leave-noise-out "$model" "mrr-$2/mrr.json" 'analysis/noisy.*.h5' "$models")
  local mllr=(mllr-adapt --by-condition --text analysis/phones "$model" 'analysis/noisy.*.h5' "$models")
  case $1 in
    unadapted) models=$model test='test/[cn]*.h5' ;;
    crr) whole "${crr[@]}" "${labels[@]}" ;;
    crr-oracle) whole "${crr[@]}" --oracle ;;
    crr-gated) whole "${crr[@]}" "${labels[@]}" --gate 0.6 ;;
    crr-untranscribed) whole "${crr[@]}" ;;
    crr-*s) whole "${crr[@]}" "${labels[@]}" --max-seconds "$(tr -dc 0-9 <<<"$1")" ;;
    mllr) whole "${mllr[@]}" ;;
    mllr-variances) whole "${mllr[@]}" --variances ;;
  esac 2>"$out/adaptation.log" || die "$(cat "$out/adaptation.log")"
  sharded decode "$models" "$test" "$out/hyp.JOB.txt"
  cat "$out"/hyp.*.txt | tool score --json --by-condition --confusions -1 test/phones - >"$out/score.json"
}

step 0 data "" prepare
step 1 noise data choose_noises
step 1 features data train_features
step 1 analysis "data noise" corrupt train "$analysis_size"
step 1 test "data noise" corrupt test "$test_size"
step 2 model-single "features analysis" train_model 1
step 2 model-mixture "features analysis" train_model "$gaussians"
step 3 crr model-mixture align_analysis

systems=()
for size in single mixture; do
  step 4 "mrr-$size" "model-$size crr" fit_rates "$size"
  methods=(unadapted crr crr-oracle mllr) suffix=-mixture
  [[ $size == mixture ]] || methods+=(crr-gated crr-untranscribed crr-30s crr-90s mllr-variances) suffix=
  for method in "${methods[@]}"; do
    step 5 "decode-$method$suffix" "mrr-$size test" adapt_and_decode "$method" "$size"
    systems+=("$method$suffix")
  done
done

finish "${systems[@]}"
suggest recognize --japanese-phones "$exp/model-mixture/model.h5" recording.wav
