# shellcheck shell=bash disable=SC2154  # run.sh and common.sh set the variables
# The paper on gradient histograms: classifying phones.

# The columns of a segment's frames. The systems use only the leading principal components.
components=100
leading_components=0-49
cepstra=100-112
cepstral_deltas=113-125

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
  sharded compute-hog "$out/audio.*.h5" - '|' apply-pca --dim "$components" pca/pca.h5 - "$out/hog.JOB.h5"
  sharded compute-mfcc "${frames[@]}" "$out/audio.*.h5" - '|' add-deltas --window 4 - - '|' paste-feats "$out/hog.JOB.h5" - - \
    '|' cut-segments --by-condition --skip-bad --text "$out/text.JOB" "labels/$1-classes.ctm" - "$out/phones.JOB.h5"
  cat "$out"/text.* >"$out/text"
  rm "$out"/{audio,hog}.*.h5
}

columns_of() {
  case ${1%-matched} in
    mfcc) echo "$cepstra" ;;
    delta) echo "$cepstral_deltas" ;;
    mfcc-delta) echo "$cepstra,$cepstral_deltas" ;;
    hog) echo "$leading_components" ;;
    hog-mfcc) echo "$leading_components,$cepstra" ;;
    hog-mfcc-delta) echo "$leading_components,$cepstra,$cepstral_deltas" ;;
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

run_phones() {
  local speech aligner system size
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
}
