# shellcheck shell=bash
# What scripts/test and scripts/test-all share.

stage() { echo "== $1 (at $SECONDS s)"; }

# Usage: labs PROGRAMS OPTION...
labs() {
  scripts/as-root env "SHINAR_PROGRAMS=$PWD/$1" /usr/bin/python3 -m pytest -q --tb=short \
    -p no:cacheprovider "${@:2}"
}

# Usage: cases BUILD OPTION... It runs CTest, and leaves out the two lines for each case that passes.
cases() {
  ctest --test-dir "$1" --output-on-failure --no-label-summary -j "$(nproc)" "${@:2}" |
    sed -E '/^ *Start +[0-9]+: /d; /^ *[0-9]+\/[0-9]+ Test .* Passed /d; /^$/d'
}

declare -A running=()
stop_jobs() {
  for job in "${running[@]}"; do
    kill -- "-$job" 2>/dev/null || true
  done
}
trap stop_jobs EXIT

# Usage: start PRIORITY NAME COMMAND... A "low" job yields to the labs, and an "idle" one to all else.
start() {
  mkdir -p build
  set -m
  (
    if [[ $1 == idle ]]; then
      chrt --idle --pid 0 "$BASHPID"
    else
      renice -n 10 -p "$BASHPID" >/dev/null
    fi
    "${@:3}"
  ) </dev/null >"build/$2.log" 2>&1 &
  running[$2]=$!
  set +m
}

# Usage: finish NAME. It waits for the job, and shows the end of its log if it has failed.
finish() {
  local status=0
  wait "${running[$1]}" || status=$?
  unset "running[$1]"
  if ((status != 0)); then
    tail -n 100 "build/$1.log"
    echo "The whole log is build/$1.log."
  fi
  return "$status"
}
