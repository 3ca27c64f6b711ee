# shellcheck shell=bash disable=SC2154,SC2034  # run.sh and common.sh set the variables, and read the lists
# The paper on gradient histograms: classifying phones. A system's name is its features, then how it is trained.

paper_features=(mfcc delta mfcc-delta hog hog-mfcc hog-mfcc-delta)
phone_systems=(
  "${paper_features[@]}" {mfcc,delta,mfcc-delta,hog,hog-mfcc}-matched{,0}
  "${paper_features[@]/%/-8k}" {mfcc-delta,hog-mfcc}-{matched8k,own}
  hog-{13,26,39,100} hog-{13,26,39}-mfcc linear-hog sqrt-hog-{mfcc,cms} cms{,-delta}
)

# The columns of a segment's frames. The systems use only the leading principal components.
components=100
leading_components=50
cepstra=100-112
cepstral_deltas=113-125
centred_cepstra=126-138

# The paper's numbers: of classes, and of each speaker's segments for training and again for test.
classes=25
segments_per_speaker=2578

pool_words() {
  local set
  for set in train test; do
    mkdir -p "$out/$set"
    tool copy-feats "data/*/$set/audio.h5" "$out/$set/audio.h5"
    cat data/*/"$set/text" >"$out/$set/text"
    cat data/*/"$set/utt2spk" >"$out/$set/utt2spk"
  done
}

# align_words train|test: each voice by its own model. A long vowel is one segment of its vowel.
align_words() {
  local data name lexicon=lexicon
  [[ $1 == test ]] || lexicon=train-lexicon
  for data in data/*; do
    name=${data#*/}
    sharded align --level phone --skip-bad --lexicon "model-continuous-diag/$name.$lexicon" \
      "model-continuous-diag/$name.h5" "$data/$1" "$data/$1/text" "$out/$1.$name.JOB.ctm"
  done
  sed 's/:$//' "$out/$1".*.ctm | LC_ALL=C sort -s -k1,1 >"$out/$1.ctm"
}

# The phones to classify, and the audio that holds them. Only ATR has boundaries; the others are model-labelled.
label_phones() {
  local set most=0
  for set in train test; do
    case $corpus in
      atr) cp "speech/$set/labels.ctm" "$out/$set.ctm" ;;
      open-sentences)
        most=$segments_per_speaker
        sharded align --level phone --no-tolerant --no-centre-frames --compensate none --skip-bad \
          english "speech/$set" "speech/$set/text" "$out/$set.JOB.ctm"
        LC_ALL=C sort -s -k1,1 "$out/$set".*.ctm >"$out/$set.ctm"
        ;;
      *) align_words "$set" ;;
    esac
  done
  awk '$5 != "sil" { print $5 }' "$out/train.ctm" | LC_ALL=C sort | uniq -c | LC_ALL=C sort -k1,1nr -k2 |
    awk -v classes="$classes" 'NR <= classes' >"$out/classes"
  for set in train test; do
    awk -v most="$most" 'FILENAME == ARGV[1] { kept[$2]; next } FILENAME == ARGV[2] { speaker[$1] = $2; next }
      $5 in kept && (!most || ++count[speaker[$1]] <= most)' \
      "$out/classes" "speech/$set/utt2spk" "$out/$set.ctm" >"$out/$set-classes.ctm"
    cut -d ' ' -f 1 "$out/$set-classes.ctm" | uniq >"$out/$set.keys"
    tool copy-feats --keys "$out/$set.keys" "speech/$set" "$out/$set.h5"
  done
}

choose_noises() {
  local source=$corpus_dir
  mkdir -p "$out/recorded"
  if [[ -n $noise_dir ]]; then
    tool copy-feats --sample-rate 8000 --channel mix "$noise_dir" "wav:$out/recorded"
  elif [[ $corpus == demo ]]; then
    tool make-noise hum "$out/recorded/hum.wav"
    tool make-noise --speech speech/train babble "$out/recorded/babble.wav"
  else
    [[ $corpus != atr ]] || { source=corpora && tool download-corpora corpora noise; }
    cp "$source"/noise/{coffee-shop,city}.ogg "$out/recorded/"
  fi
}

# noisy_audio SETTING train|test: keys are CONDITION/KEY.
noisy_audio() {
  local noise name white=(--every-condition --noise "$out/white.wav") recorded=(--sample-rate 8000 --snr "-5,0,5,10")
  local files=("labels/$2.h5" "$out/audio.1.h5")
  case $1/$2 in
    matched/*) whole add-noise "${white[@]}" --snr 10 "${files[@]}" ;;
    matched0/*) whole add-noise "${white[@]}" --snr 0 "${files[@]}" ;;
    8k/train) whole add-noise --sample-rate 8000 --every-condition --snr clean "${files[@]}" ;;
    matched8k/train) whole add-noise "${recorded[@]}" --noise noise/recorded --key-prefix recorded/ "${files[@]}" ;;
    *8k/test)
      for noise in noise/recorded/*; do
        name=$(basename "${noise%.*}")
        whole add-noise "${recorded[@]}" --noise "$noise" --key-prefix "$name/mixed/" "labels/$2.h5" "$out/audio.$name.h5"
      done
      ;;
    linear/* | */train) whole add-noise --every-condition --snr clean "${files[@]}" ;;
    *) whole add-noise "${white[@]}" --snr clean,10,0 "${files[@]}" ;;
  esac
}

# cut_phones clean|matched|matched0|8k|matched8k|linear|sqrt: the segments for training and test in one setting.
# The PCA is that of the setting's training speech. As in the paper, the deltas span as much time as a gradient patch.
cut_phones() {
  local set front=("${frames[@]}") histograms=(--num-bins 64)
  case $1 in
    *8k) front+=(--sample-rate 8000) ;;
    linear) histograms=(--linear --num-bins 128 --points 16) ;;
    sqrt) histograms+=(--sqrt) ;;
  esac
  [[ $1 == *8k || $1 == linear ]] || tool make-noise white "$out/white.wav"
  for set in train test; do
    noisy_audio "$1" "$set"
    whole compute-hog "${front[@]}" "${histograms[@]}" "$out/audio.*.h5" "$out/hog.h5"
    [[ $set == test ]] || tool train-pca "$out/hog.h5" "$out/pca.h5"
    tool compute-mfcc "${front[@]}" "$out/audio.*.h5" "$out/mfcc.h5"
    tool add-deltas --window 4 "$out/mfcc.h5" "$out/deltas.h5"
    tool apply-cmvn "$out/mfcc.h5" "$out/cms.h5"
    tool apply-pca --dim "$components" "$out/pca.h5" "$out/hog.h5" - | tool paste-feats - "$out"/{deltas,cms}.h5 - |
      tool cut-segments --by-condition --skip-bad --text "$out/$set.text" "labels/$set-classes.ctm" - "$out/$set.h5"
    rm "$out"/{audio.*,hog,mfcc,deltas,cms}.h5
  done
}

columns_of() {
  local word columns='' size=$leading_components
  [[ ! $1 =~ hog-([0-9]+)(-|$) ]] || size=${BASH_REMATCH[1]}
  for word in ${1//-/ }; do
    case $word in
      hog) columns+=,0-$((size - 1)) ;;
      mfcc) columns+=,$cepstra ;;
      delta) columns+=,$cepstral_deltas ;;
      cms) columns+=,$centred_cepstra ;;
    esac
  done
  echo "${columns#,}"
}

# classify_listed SYSTEM SEGMENTS SCHEDULE PREFIX: train on the keys of $out/train.text, and decode those of test.text.
classify_listed() {
  local columns
  columns=$(columns_of "$1")
  tool copy-feats --keys "$out/train.text" --columns "$columns" "$2/train.h5" "$out/feats.h5"
  training train-hmm --no-silence --schedule "$3" --skip-bad "$out/feats.h5" "$out/train.text" "$out/${4}model.h5"
  tool copy-feats --keys "$out/test.text" --columns "$columns" "$2/test.h5" "$out/feats.h5"
  whole decode --isolated --skip-bad "$out/${4}model.h5" "$out/feats.h5" "$out/${4}heard.txt"
  rm "$out"/{feats.h5,train.text,test.text}
}

# As in the paper's section 4.1, one set of models is trained on all the speakers, who are also the test's.
classify() {
  local tested=. schedule=1x2,3x2,9x2,18x2,36x2
  [[ $corpus != demo ]] || schedule=1x2,2x2,4x2
  [[ ! $1 =~ hog-[0-9]+(-|$) ]] || tested=^clean/
  cp "$2/train.text" "$out/train.text"
  grep "$tested" "$2/test.text" >"$out/test.text"
  classify_listed "$1" "$2" "$schedule" ""
}

# Models of each speaker's own. One speaker's segments can feed only a few Gaussians.
classify_each_speaker() {
  local speaker set
  while read -r -u 3 speaker; do
    for set in train test; do
      awk -v speaker="$speaker" 'NR == FNR { if ($2 == speaker) own[$1]; next }
        { key = $1; sub(/.*\//, "", key); sub(/-[0-9]+$/, "", key) } key in own' \
        "speech/$set/utt2spk" "$2/$set.text" >"$out/$set.text"
    done
    classify_listed "$1" "$2" 1x2,2x2,4x3 "$speaker."
  done 3< <(awk '!seen[$2]++ { print $2 }' speech/test/utt2spk)
}

run_phones() {
  local setting=clean aligner='' noise='' method=classify
  if [[ $corpus == demo || $corpus == open ]]; then
    aligner=model-continuous-diag
    word_model continuous-diag
    step 5 speech data pool_words
  else
    step 0 speech "" prepare sentences
  fi
  case $1 in
    *-matched* | *-8k) setting=${1##*-} ;;
    linear-* | sqrt-*) setting=${1%%-*} ;;
    *-own) method=classify_each_speaker ;;
  esac
  step 5 labels "speech $aligner" label_phones
  if [[ $setting == *8k ]]; then
    noise=noise
    step 5 noise speech choose_noises
  fi
  step 6 "segments-$setting" "labels $noise" cut_phones "$setting"
  step 7 "classify-$1" "segments-$setting" "$method" "$1" "segments-$setting"
}
