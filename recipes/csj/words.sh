# shellcheck shell=bash disable=SC2154  # run.sh and common.sh set the variables
# Word recognition with tied triphones and a trigram, which the paper leaves open. run.sh sources this file.

train_trigram() {
  tool train-lm --keys data/train/word-text "$out/lm.h5"
}

# The triphones have the monophones' features, so that they can take their rates. Their number follows the speech's amount.
train_triphones() {
  local leaves feats='features/train.*.h5' aligned="$out/alignments.*.h5" words=(--lexicon data/word-lexicon --skip-bad)
  leaves=$(awk '{ phones += NF - 1 } END { n = int(3.5 * sqrt(phones)); print (n < 6000 ? n : 6000) }' data/train/phones)
  sharded align --level context "${words[@]}" model-mixture/model.h5 "$feats" data/train/word-text "$out/alignments.JOB.h5"
  sharded acc-tree --skip-bad model-mixture/model.h5 "$feats" "$aligned" "$out/tree.JOB.h5"
  tool build-tree --leaves "$leaves" model-mixture/model.h5 "$out/tree.*.h5" "$out/tied.h5"
  training train-hmm --init "$out/tied.h5" --alignments "$aligned" --total-gaussians "$((2 * gaussians * leaves))" \
    "${words[@]}" --listed-only "$feats" data/train/word-text "$out/model.h5"
  rm "$out"/tree.*.h5
}

# Each test utterance once, at 10 dB, with the noises in turn.
corrupt_words() {
  evenly_spaced "data/$test_set/word-text" "$word_test_size" >"$out/word-text"
  in_turn "$out/word-text" 10 >"$out/keys"
  tool copy-feats --keys "$out/word-text" "data/$test_set" - |
    tool add-noise --noise noise --snr 10 --every-condition - - | tool copy-feats --keys "$out/keys" - "$out/audio.h5"
  front_end "$test_set" noisy compute-mfcc "$out/audio.h5"
  rm "$out/audio.h5"
}

# decode_words METHOD. The rates are those of the mixture monophones. No system has its language weight tuned.
decode_words() {
  local noise noises number=0 model=triphones/model.h5 lm=trigram/lm.h5
  # Four hours of LibriSpeech hold too few words for a trigram of their own.
  [[ $corpus == csj ]] || lm=english
  if [[ $1 != unadapted ]]; then
    adapt "$1" "$model" mrr-mixture/mrr.json --fitted-to tuned-mixture/model.h5
    model=$out/models
  fi
  # One noise at a time, so that each condition's decoder is built once.
  noises=$(cut -d / -f 1 word-test/keys | LC_ALL=C sort -u)
  for noise in $noises; do
    awk -F / -v noise="$noise" '$1 == noise' word-test/keys >"$out/keys"
    tool copy-feats --keys "$out/keys" 'word-test/noisy.*.h5' "$out/feats.h5"
    number=$((number + 1))
    whole decode --no-japanese-phones --lm "$lm" "$model" "$out/feats.h5" "$out/hyp.$number.txt"
  done
  score_results word-test/word-text --missing skip
}
