#!/usr/bin/env bash
# Cepstral-reduction adaptation in noise: phone recognition as in the paper, and word recognition with triphones.
#
#   --corpus NAME           demo (synthetic), open (Japanese words), open-sentences (LibriSpeech) or csj [demo]
#   --split NAME            test, or dev to test on development data instead (not for csj) [test]
#   --systems LIST          systems to score, with commas between [all]
#   --analysis-size N       training utterances on which rates are measured and models adapted [200; open-sentences 150]
#   --search-seconds N      how much of them the search for rates, MLLR and first passes take; 0 for all [0; open-sentences 300]
#   --test-size N           test utterances decoded in each condition, evenly spaced; 0 for all [300; open-sentences 40]
#   --word-test-size N      the same for word recognition, which hears each in one condition [0; open-sentences 60]
#   --gaussians N           Gaussians per state of the mixture models [4]
#   --aligner-gaussians N   Gaussians per state of the model that finds the phones' boundaries [64; demo 4]
#   --noise-dir DIR         recorded noises, one per file [those of the open corpus]
set -euo pipefail

recipe=csj
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
split=test systems='' analysis_size='' search_seconds='' test_size='' word_test_size=''
gaussians=4 aligner_gaussians='' noise_dir=''
options=(split systems analysis_size search_seconds test_size word_test_size gaussians aligner_gaussians noise_dir)
# shellcheck source=recipes/common/common.sh
if [[ -f $here/common.sh ]]; then source "$here/common.sh"; else source "$here/../common/common.sh"; fi
# shellcheck source=recipes/csj/words.sh
source "$here/words.sh"

parse_options "$@"
one_of --corpus "$corpus" demo open open-sentences csj
one_of --split "$split" test dev
[[ $corpus/$split != csj/dev ]] || die "CSJ has no development set, so it takes no --split dev"
case $corpus in
  demo) : "${aligner_gaussians:=4}" ;;
  open-sentences) : "${analysis_size:=150}" "${search_seconds:=300}" "${test_size:=40}" "${word_test_size:=60}" ;;
esac
: "${analysis_size:=200}" "${search_seconds:=0}" "${test_size:=300}" "${word_test_size:=0}" "${aligner_gaussians:=64}"
for name in analysis_size search_seconds test_size word_test_size gaussians aligner_gaussians; do
  [[ ${!name} =~ ^(0|[1-9][0-9]*)$ ]] || die "--${name//_/-} takes a number, not '${!name}'"
done
[[ -z $noise_dir ]] || noise_dir=$(absolute "$noise_dir")

# Sentences have pauses, last long enough for the paper's amounts of adaptation, and have words to recognise.
continuous=false
[[ $corpus != open-sentences && $corpus != csj ]] || continuous=true
known=(unadapted crr crr-paper crr-loose crr-oracle crr-direct crr-gated crr-untranscribed crr-30s crr-90s)
[[ $continuous == false ]] || known+=(crr-{5,15,30}min)
known+=(mllr mllr-variances fmllr vts {unadapted,crr,crr-loose,crr-oracle,mllr}-mixture {unadapted,crr,crr-loose}-bigram)
[[ $continuous == false ]] || known+=({unadapted,crr,crr-loose,crr-oracle}-words)
IFS=, read -ra chosen <<<"$systems"
[[ -n $systems ]] || chosen=("${known[@]}")
for system in "${chosen[@]}"; do
  one_of --systems "$system" "${known[@]}"
done
if [[ $corpus == open-sentences ]]; then begin librispeech noise an4; else begin ja-words noise an4; fi

snrs=30,20,10,0
test_set="test"
[[ $corpus/$split != open-sentences/dev ]] || test_set=dev
# Phones follow each other as Japanese syllables allow, or in English freely.
grammar=(--japanese-phones)
[[ $corpus != open-sentences ]] || grammar=(--no-japanese-phones)
bigram=(--no-japanese-phones --lm bigram/lm.arpa --lm-scale 8)
part=()
((search_seconds == 0)) || part=(--max-seconds "$search_seconds")

# Each `prepare` leaves data directories, with their phone transcripts in the file `phones`.
prepare_words() {
  local set common=(--long-vowels colon --jobs "$nj")
  [[ $split == test ]] || common+=(--development)
  if [[ $corpus == demo ]]; then
    tool prepare-data "${common[@]}" demo-words data
  else
    # The two voices are pooled, and keep their names in utt2spk.
    tool prepare-data "${common[@]}" --by-voice --corpus-dir "$corpus_dir" ja-words data/voices
    for set in train test; do
      pool_voices "$set"
    done
    rm -r data/voices
  fi
  for set in train test; do
    tool copy-text --spell "data/$set/lexicon" "data/$set/text" "data/$set/phones"
  done
}

pool_voices() {
  local table
  mkdir -p "data/$1"
  tool copy-feats "data/voices/*/$1/audio.h5" "data/$1/audio.h5"
  for table in text utt2spk lexicon; do
    LC_ALL=C sort -u data/voices/*/"$1/$table" >"data/$1/$table"
  done
}

# A word's phones are its first pronunciation in the dictionary, or a guess.
prepare_sentences() {
  local set
  tool prepare-data --corpus-dir "$corpus_dir" librispeech data
  tool make-lexicon --dictionary english data/{train,dev,test}/text data/word-lexicon 2>data/lexicon.log ||
    die "$(cat data/lexicon.log)"
  for set in train dev test; do
    cp "data/$set/text" "data/$set/word-text"
    tool copy-text --spell data/word-lexicon "data/$set/text" "data/$set/phones"
  done
}

prepare_csj() {
  local set
  tool prepare-data --long-vowels colon --corpus-dir "$corpus_dir" csj data
  for set in train test; do
    cp "data/$set/text" "data/$set/phones"
  done
}

choose_noises() {
  local kind source=$corpus_dir speech=data/train
  for kind in white pink brown; do
    tool make-noise "$kind" "$out/$kind.wav"
  done
  [[ $corpus != open* ]] || speech=$corpus_dir/an4/wav
  tool make-noise --speech "$speech" babble "$out/babble.wav"
  if [[ -n $noise_dir ]]; then
    cp "$noise_dir"/* "$out/"
  elif [[ $corpus != demo ]]; then
    [[ $corpus == open* ]] || { source=corpora && tool download-corpora corpora noise; }
    cp "$source"/noise/*.ogg "$out/"
  fi
}

# front_end SET NAME COMMAND ARGUMENT...: from the cepstra that the command pipes on, make $out/NAME.*.h5.
# They hold 12 mean-subtracted cepstra, their deltas, and delta power.
front_end() {
  local rest=(- '|' add-deltas - - '|' copy-feats --columns "0-11,13-25" - "$out/$2.JOB.h5")
  if [[ $continuous == true ]]; then
    sharded "${@:3}" - '|' apply-cmvn - "${rest[@]}"
  else
    # A word is too short for a mean of its own. That of its speaker, in its condition, needs all the shards.
    sharded "${@:3}" "$out/raw-$2.JOB.h5"
    sharded apply-cmvn --utt2spk "data/$1/utt2spk" "$out/raw-$2.*.h5" "${rest[@]}"
    rm "$out/raw-$2".*.h5
  fi
}

train_features() {
  front_end train train compute-mfcc data/train
}

# evenly_spaced TABLE COUNT: so many of its lines, or all for 0.
evenly_spaced() {
  awk -v wanted="$2" 'NR == FNR { total++; next } wanted == 0 || int(FNR * wanted / total) > int((FNR - 1) * wanted / total)' "$1" "$1"
}

# corrupt SET COUNT: so many utterances, clean and in every condition.
corrupt() {
  evenly_spaced "data/$1/phones" "$2" >"$out/phones"
  cp "data/$1/utt2spk" "$out/"
  tool copy-feats --keys "$out/phones" "data/$1" "$out/audio.h5"
  front_end "$1" clean add-noise --snr clean --every-condition "$out/audio.h5" - '|' compute-mfcc -
  front_end "$1" noisy add-noise --noise noise --snr "$snrs" --every-condition "$out/audio.h5" - '|' compute-mfcc -
}

train_bigram() {
  tool train-lm --keys --order 2 data/train/phones "$out/lm.arpa"
}

# train_phones FEATS GAUSSIANS. The transcripts do not show where a sentence pauses, so any phone may be followed by one.
train_phones() {
  local pause=()
  [[ $continuous == false ]] || pause=(--pause)
  training train-hmm --gaussians "$2" --silence-gaussians "$2" ${pause[@]+"${pause[@]}"} --skip-bad \
    "$1" data/train/phones "$out/model.h5"
}

# The paper aligns with 64 Gaussians per state. They grow on fixed alignments, which is far faster, and are then set free.
train_aligner() {
  local data=(--skip-bad 'features/train.*.h5' data/train/phones)
  sharded align --level context --skip-bad model-mixture/model.h5 "${data[@]:1}" "$out/alignments.JOB.h5"
  training train-hmm --init model-mixture/model.h5 --alignments "$out/alignments.*.h5" --passes 2 --final-passes 2 \
    --gaussians "$aligner_gaussians" --silence-gaussians "$aligner_gaussians" "${data[@]}" "$out/grown.h5"
  training train-hmm --init "$out/grown.h5" --schedule 0x1 "${data[@]}" "$out/model.h5"
}

# These boundaries are model-labelled.
align_analysis() {
  tool copy-feats --keys analysis/phones 'features/train.*.h5' "$out/feats.h5"
  whole align --level phone aligner/model.h5 "$out/feats.h5" analysis/phones "$out/phones.ctm"
  whole compute-crr --by-condition 'analysis/clean.*.h5' 'analysis/[cn]*.h5' "$out/phones.ctm" "$out/crr.json"
}

# in_turn TABLE SNRS: a key NOISE/SNR/KEY for each key of the table, going through the conditions in turn.
in_turn() {
  tool info --keys --sample-rate 16000 --channel mix noise | awk '$2 ~ /^shape=/ { print $1 }' | LC_ALL=C sort | awk -v snrs="$2" '
    NR == FNR { for (i = split(snrs, snr, ","); i; i--) condition[count++] = $0 "/" snr[i]; next }
    { print condition[(FNR - 1) % count] "/" $1 }' - "$1"
}

# tune single|mixture OPTION...: the word penalty, on the analysis speech with each utterance in one condition.
tune() {
  in_turn analysis/phones "$snrs" >"$out/keys"
  tool copy-feats --keys "$out/keys" 'analysis/noisy.*.h5' "$out/feats.h5"
  whole tune-penalty "${@:2}" "model-$1/model.h5" "$out/feats.h5" analysis/phones "$out/model.h5"
}

fit_rates() {
  whole fit-mrr "${grammar[@]}" ${part[1]:+--search-seconds "${part[1]}"} "tuned-$1/model.h5" \
    'analysis/clean.*.h5' 'analysis/noisy.*.h5' crr/phones.ctm "$out/mrr.json"
}

# score_results TEXT OPTION...: each result is also scored as a speaker of its own, for the report's intervals.
score_results() {
  LC_ALL=C sort "$out"/hyp.*.txt >"$out/hyp.txt"
  awk '{ print $1, $1 }' "$out/hyp.txt" >"$out/each"
  tool score --json --by-condition --utt2spk "$out/each" "${@:2}" "$1" "$out/hyp.txt" >"$out/score.json"
}

# adapt METHOD MODEL MRR CRR-ADAPT-OPTION...: a model for each condition, from the analysis speech, in $out/models.
# The log names the phones that were too rare in each.
adapt() {
  local speech=('analysis/noisy.*.h5' "$out/models") labels=(--ctm crr/phones.ctm) amount=${1//[^0-9]/}
  local crr=(crr-adapt --by-condition --leave-noise-out "${@:4}" "$2" "$3" "${speech[@]}")
  local mllr=(mllr-adapt --by-condition --text analysis/phones ${part[@]+"${part[@]}"} "$2" "${speech[@]}")
  case $1 in
    crr) whole "${crr[@]}" "${labels[@]}" ;;
    crr-paper) whole "${crr[@]}" "${labels[@]}" --fit-snrs 30,20,10 ;;
    crr-loose) whole "${crr[@]}" "${labels[@]}" --min-correlation 0.5 ;;
    crr-oracle) whole "${crr[@]}" "${labels[@]}" --oracle ;;
    crr-direct) whole "${crr[@]}" "${labels[@]}" --direct ;;
    crr-gated) whole "${crr[@]}" "${labels[@]}" --gate 0.6 ;;
    crr-untranscribed) whole "${crr[@]}" "${grammar[@]}" ${part[@]+"${part[@]}"} ;;
    crr-*min) whole "${crr[@]}" "${labels[@]}" --fit-snrs 30,20,10 --max-seconds "$((60 * amount))" ;;
    crr-*s) whole "${crr[@]}" "${labels[@]}" --max-seconds "$amount" ;;
    mllr) whole "${mllr[@]}" ;;
    mllr-variances) whole "${mllr[@]}" --variances ;;
  esac 2>"$out/adaptation.log" || die "$(cat "$out/adaptation.log")"
}

# decode_phones METHOD TUNED-MODEL RATES GRAMMAR-OPTION...
decode_phones() {
  local model=tuned-$2/model.h5 decode=(decode "${@:4}")
  case $1 in
    unadapted) sharded "${decode[@]}" "$model" 'test/[cn]*.h5' "$out/hyp.JOB.txt" ;;
    fmllr) sharded "${decode[@]}" --utt2spk test/utt2spk "$model" 'test/[cn]*.h5' "$out/hyp.JOB.txt" ;;
    *)
      adapt "$1" "$model" "mrr-$3/mrr.json"
      sharded "${decode[@]}" "$out/models" 'test/noisy.*.h5' "$out/hyp.JOB.txt"
      ;;
  esac
  score_results test/phones --confusions -1
}

# VTS needs cepstra as they are, so it has a model of its own: c0 to c12 and their deltas, with one Gaussian per state.
train_plain() {
  sharded compute-mfcc --c0 --no-energy data/train - '|' add-deltas - "$out/train.JOB.h5"
  train_phones "$out/train.*.h5" 1
  rm "$out"/train.*.h5
}

tune_vts() {
  tool add-noise --noise noise --snr "$snrs" --seed 1 analysis/audio.h5 "$out/audio.h5"
  whole tune-penalty --compensate vts "${grammar[@]}" model-plain/model.h5 "$out/audio.h5" analysis/phones "$out/model.h5"
}

decode_vts() {
  sharded add-noise --noise noise --snr "clean,$snrs" --every-condition test/audio.h5 - \
    '|' decode --compensate vts "${grammar[@]}" tuned-plain/model.h5 - "$out/hyp.JOB.txt"
  score_results test/phones
}

case $corpus in
  demo | open) step 0 data "" prepare_words ;;
  open-sentences) step 0 data "" prepare_sentences ;;
  csj) step 0 data "" prepare_csj ;;
esac
step 1 noise data choose_noises
step 1 features data train_features
step 1 analysis "data noise" corrupt train "$analysis_size"
step 1 test "data noise" corrupt "$test_set" "$test_size"
step 2 model-single features train_phones 'features/train.*.h5' 1
step 2 model-mixture features train_phones 'features/train.*.h5' "$gaussians"
step 2 aligner model-mixture train_aligner
step 3 crr "aligner analysis" align_analysis

# A system's name is a method, and then its models if they are not the paper's. It takes the rates of `size`.
for system in "${chosen[@]}"; do
  case $system in
    *-mixture | *-words) method=${system%-*} size=mixture ;;
    *) method=${system%-bigram} size=single ;;
  esac
  needs=tuned-$size
  [[ $system == vts ]] || step 4 "tuned-$size" "model-$size analysis" tune "$size" "${grammar[@]}"
  if [[ $method == crr* ]]; then
    needs=mrr-$size
    step 4 "mrr-$size" "tuned-$size crr" fit_rates "$size"
  fi
  case $system in
    vts)
      step 4 model-plain data train_plain
      step 4 tuned-plain "model-plain analysis" tune_vts
      step 5 decode-vts "tuned-plain test" decode_vts
      ;;
    *-words)
      if [[ $corpus == csj ]]; then
        needs+=" trigram"
        step 6 trigram data train_trigram
      fi
      step 6 triphones model-mixture train_triphones
      step 6 word-test "data noise" corrupt_words
      step 7 "decode-$system" "$needs triphones word-test" decode_words "$method"
      ;;
    *-bigram)
      step 4 bigram data train_bigram
      step 4 tuned-bigram "model-single analysis bigram" tune single "${bigram[@]}" --penalties -20:20:2
      step 5 "decode-$system" "$needs tuned-bigram test" decode_phones "$method" bigram single "${bigram[@]}"
      ;;
    *) step 5 "decode-$system" "$needs test" decode_phones "$method" "$size" "$size" "${grammar[@]}" ;;
  esac
done

finish "${chosen[@]}"
model=tuned-mixture/model.h5
[[ -f $model ]] || model="model-mixture/model.h5"
suggest recognize "${grammar[@]}" "$exp/$model" recording.wav
