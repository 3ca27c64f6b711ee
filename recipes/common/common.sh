# shellcheck shell=bash
# Shared by the recipes: options, steps that are redone when something that they use has changed, and job arrays.
# A recipe sets `recipe`, `here` and `options` (the names of its own option variables), then sources this file.
: "${recipe:?}" "${here:?}"

corpus=demo
corpus_dir=
exp=
cores=$(env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
nj=
cmd=local
stage=
config=
_visited=' '
declare -a options
options+=(corpus corpus_dir)

die() {
  printf '%s: error: %s\n' "$recipe" "$*" >&2
  exit 1
}

usage() {
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$here/run.sh"
  cat <<'END'
  --corpus-dir DIR   where the corpus is; without it, the open corpora are downloaded
  --exp DIR          where to work and report [exp/RECIPE-CORPUS]
  --nj N             jobs per heavy stage [1 for the demo, else the number of cores]
  --cmd LAUNCHER     local, slurm, or a Kaldi-style launcher, perhaps with options [local]
  --stage N          redo stage N and the later ones, and leave the earlier ones alone
  --config FILE      settings that override those of the recipe's preset
END
}

parse_options() {
  local name
  while (($#)); do
    case $1 in
      -h | --help | --usage) usage && exit ;;
      --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    esac
    name=${1#--}
    name=${name//-/_}
    [[ $1 == --* && $name =~ ^[a-z_]+$ && " ${options[*]} exp nj cmd stage config " == *" $name "* ]] || die "unknown option '$1'; see --usage"
    (($# > 1)) || die "$1 needs a value"
    printf -v "$name" %s "$2"
    shift 2
  done
  if [[ -z $nj ]]; then
    if [[ $corpus == demo ]]; then nj=1; else nj=$cores; fi
  fi
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "--nj takes a number from 1, not '$nj'"
  [[ $stage =~ ^(0|[1-9][0-9]*)?$ ]] || die "--stage takes a number, not '$stage'"
}

# one_of OPTION VALUE CHOICE...
one_of() {
  local choice
  for choice in "${@:3}"; do
    [[ $2 != "$choice" ]] || return 0
  done
  die "$1 takes one of: ${*:3}; not '$2'"
}

absolute() {
  if [[ $1 == /* ]]; then printf %s "$1"; else printf %s "$PWD/$1"; fi
}

# begin OPEN-CORPUS...: move into the experiment's folder, where all later paths are short and plain.
begin() {
  # bin/alone holds robustasr without its links, whose names would hide Kaldi's programs from a wav.scp or a launcher.
  if [[ -z ${ROBUSTASR_ON_PATH:-} && -x $here/../../bin/alone/robustasr ]]; then
    PATH=$here/../../bin/alone:$PATH
  fi
  type -P robustasr >/dev/null || die "robustasr is not on PATH; activate the environment in which it is installed"
  [[ -z $corpus_dir ]] || corpus_dir=$(absolute "$corpus_dir")
  [[ -z $corpus_dir || -d $corpus_dir ]] || die "--corpus-dir $corpus_dir is not a folder"
  [[ -n $corpus_dir || $corpus == demo || $corpus == open || $corpus == open-sentences ]] || die "--corpus $corpus needs --corpus-dir"
  [[ ! -f ${cmd%% *} ]] || cmd=$(printf %q "$(absolute "${cmd%% *}")")${cmd#"${cmd%% *}"}
  local preset=$here/conf.toml
  [[ -f $preset ]] || preset=$here/../../conf/$recipe.toml
  [[ -z $config ]] || config=$(absolute "$config")
  [[ -z $config || -f $config ]] || die "--config $config is not a file"

  exp=$(absolute "${exp:-exp/$recipe-$corpus}")
  # Steps clear their own folders, so a folder that holds anything else must be left alone.
  [[ ! -d $exp || -d $exp/.steps || -z $(ls -A "$exp") ]] || die "--exp $exp holds other files; give a new or empty folder"
  mkdir -p "$exp/.steps"
  # Kaldi's launchers look for conf/queue.conf in the folder that they run in.
  [[ $cmd != *.pl* || ! -d conf || -e $exp/conf ]] || ln -sfn "$PWD/conf" "$exp/conf"
  cd "$exp" || exit
  cat "$preset" >.steps/preset.toml
  conf=(--config .steps/preset.toml)
  if [[ -n $config ]]; then
    cat "$config" >.steps/user.toml
    conf+=(--config .steps/user.toml)
  else
    : >.steps/user.toml
  fi

  _toolkit=$(robustasr toolkit-digest)
  robustasr compile-kernels "${conf[@]}" --common --jobs "$((cores < 4 ? cores : 4))"
  if [[ ($corpus == open || $corpus == open-sentences) && -z $corpus_dir ]]; then
    corpus_dir=$exp/corpora
    robustasr download-corpora "$corpus_dir" "$@"
  fi
}

# A step notes what it uses as it runs: each function that it enters, and each word that it gives to robustasr.
# It is up to date while the signature of those things stays the same.
robustasr() {
  printf '%s\n' "$@" >>"${_uses:-/dev/null}"
  command robustasr "$@"
}

# The variables that the functions on standard input read and do not declare, but for those that only say how jobs run.
variables_read() {
  awk '/^[^ ]+ \(\) $/ { skipped = " nj cmd cores stage exp here conf out " }
    $1 == "local" { for (i = 2; i <= NF; i++) { name = $i; sub(/[=;].*/, "", name); skipped = skipped name " " } }
    /\(\(/ { gsub(/[a-z_][a-z0-9_]*/, "$&") }  # arithmetic names its variables with no $
    { while (match($0, /\$\{?[#!]?[A-Za-z][A-Za-z0-9_]*/)) {
        name = substr($0, RSTART, RLENGTH)
        $0 = substr($0, RSTART + RLENGTH)
        sub(/^[${#!]+/, "", name)
        if (name ~ /[a-z]/ && !index(skipped, " " name " ")) print name } }'
}

# signature USES NEEDS ARGUMENT...: a checksum of all that decides the result of a step with this list of uses.
# Locals here and in `step` begin with _, so as to hide no variable of the recipe.
signature() {
  local _name _code
  _code=$(for _name in $(compgen -A function | grep -Fxf "$1" | LC_ALL=C sort); do declare -f "$_name"; done)
  {
    printf '%s\n' "$_toolkit" "$_code" "${@:3}"
    for _name in $(variables_read <<<"$_code"); do
      declare -p "$_name" 2>/dev/null || true
    done
    for _name in $2; do
      cat ".steps/$_name.done"
    done
    awk 'FILENAME == ARGV[1] { used[$0]; next }
      FNR == 1 { table = "" }
      /^[ \t]*\[/ { table = $0; sub(/#.*/, "", table); gsub(/[^a-z0-9-]/, "", table) }
      (table == "" || table in used) && NF && !/^[ \t]*#/' "$1" .steps/preset.toml .steps/user.toml
  } | cksum
}

# step STAGE NAME NEEDS FUNCTION [ARGUMENT...]: fill the folder NAME, known to FUNCTION as $out, unless it is up to date.
# FUNCTION runs in a subshell, so that later steps see the same variables whether or not it was skipped.
step() {
  local _number=$1 out=$2 _needs=$3 _record=.steps/$2 _name _attempt
  shift 3
  [[ -z $stage || $_number -ge $stage ]] && [[ $_visited != *" $out "* ]] || return 0
  _visited+="$out "
  for _name in $_needs; do
    [[ -f .steps/$_name.done ]] || die "step $out needs step $_name, which has not been run; use a lower --stage"
  done
  if [[ -z $stage && -d $out && -f $_record.done && -f $_record.uses ]] &&
    [[ $(head -n 1 "$_record.done") == "$(signature "$_record.uses" "$_needs" "$@")" ]]; then
    echo "$recipe: stage $_number: $out is up to date" >&2
    return
  fi
  echo "$recipe: stage $_number: $out ($SECONDS s)" >&2

  # After a failure the folder stays, so that run-jobs can keep the shards that had finished, if nothing has changed.
  compgen -A function >"$_record.uses"
  _attempt="$(signature "$_record.uses" "$_needs" "$@") $(cat .steps/*.toml | cksum) $nj"
  if [[ -n $stage || -f $_record.done || $(cat "$_record.begun" 2>/dev/null) != "$_attempt" ]]; then
    rm -rf -- "./$out" "$_record.done"
  fi
  echo "$_attempt" >"$_record.begun"
  mkdir -p "$out"

  : >"$_record.uses"
  (
    _uses=$exp/$_record.uses
    set -o functrace
    trap 'echo "${FUNCNAME[0]}" >>"$_uses"' RETURN
    "$@"
  )
  printf '%s\n' "$(signature "$_record.uses" "$_needs" "$@")" "$(date +%s) $RANDOM" >"$_record.done"
}

# tool COMMAND ARGUMENT...: a command of the toolkit with the recipe's settings.
tool() {
  robustasr "$1" "${conf[@]}" --quiet "${@:2}"
}

# sharded COMMAND ARGUMENT...: the same as $nj jobs, each on its shard. JOB in an argument is the job's number.
# A quoted '|' pipes into a further command.
sharded() {
  local name word previous='' creates=() words=(robustasr "$1" "${conf[@]}" --shard "JOB/$nj")
  name=$1-$(printf '%s\n' "$@" | cksum | cut -d ' ' -f 1)
  for word in "${@:2}"; do
    if [[ $previous == '|' ]]; then words+=(robustasr "$word" "${conf[@]}"); else words+=("$word"); fi
    previous=$word
  done
  # On a cluster the shards may show late, and the next command must not start with only some of them.
  [[ $previous != "$out"/*JOB* ]] || creates=(--creates "$previous")
  robustasr run-jobs --quiet ${creates[@]+"${creates[@]}"} --cmd "$cmd" "JOB=1:$nj" "$out/log/$name.JOB.log" "${words[@]}"
}

# whole COMMAND ARGUMENT...: a heavy command that needs all its input, on $nj cores here or as one job on the cluster.
whole() {
  local creates=()
  [[ ${*: -1} != "$out"/* ]] || creates=(--creates "${*: -1}")
  if [[ $cmd == local ]]; then
    tool "$1" --jobs "$nj" "${@:2}"
  else
    robustasr run-jobs --quiet --force ${creates[@]+"${creates[@]}"} --cmd "$cmd" "$out/log/$1.log" \
      robustasr "$1" "${conf[@]}" "${@:2}"
  fi
}

# training COMMAND ARGUMENT...: train-hmm or train-gmm, on $nj cores here or with each pass as a job array.
training() {
  if [[ $cmd == local ]]; then
    tool "$1" --jobs "$nj" "${@:2}"
  else
    tool "$1" --cmd "$cmd" --nj "$nj" "${@:2}"
  fi
}

# has_encoder: whether a system on Whisper's encoder can join the default ones. This fetches it, once for all jobs.
has_encoder() {
  [[ $corpus != demo ]] || return 1
  tool make-noise --seconds 1 white - | robustasr compute-embeddings - - >/dev/null && return
  echo "$recipe: the encoder system is left out, for the reason above" >&2
  return 1
}

# finish SYSTEM...
finish() {
  robustasr make-report --corpus "$corpus" "$recipe" . "$@"
  printf '\nResults are in %s: RESULTS.md, report.html and results.json.\n' "$exp"
}

# best_of SYSTEM...: the one with the highest figure in the summary of results.json.
best_of() {
  sed -n '/"summary"/,/}/p' results.json | tr -d '",:' | awk -v names=" $* " '
    index(names, " " $1 " ") && (best == "" || $2 + 0 > top) { best = $1; top = $2 + 0 } END { print best }'
}

# suggest COMMAND ARGUMENT...: print a command line for the user to try on a recording.
suggest() {
  printf 'To try it on a recording:\n  robustasr'
  printf ' %q' "$@"
  printf '\n'
}
