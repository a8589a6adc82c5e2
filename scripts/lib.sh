# shellcheck shell=bash
# Sourced by the scripts here. It gives them:
#   $root       the repository
#   $tallybook  the binary: $TALLYBOOK, else a debug build
#   $cache      where downloads are kept between runs
#   $work       a scratch folder, removed at the end along with the processes of `background`
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${TALLYBOOK_CHECK_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/tallybook-checks}
work=$(mktemp -d)
children=()
mkdir -p "$cache"
export TALLYBOOK_STATE_DIR=$work/state

tallybook=${TALLYBOOK:-${CARGO_TARGET_DIR:-$root/target}/debug/tallybook}
[[ -n ${TALLYBOOK:-} ]] || cargo build --quiet --locked --manifest-path "$root/Cargo.toml"
export tallybook

clean_up() {
  local pid
  for pid in "${children[@]}"; do kill "$pid" 2>/dev/null || true; done
  # A process that is still ending may write there; that is no failure of the check.
  rm -rf "$work" 2>/dev/null || true
}
trap clean_up EXIT

die() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# background COMMAND...: starts a process that ends with the script.
background() {
  "$@" &
  children+=("$!")
}

# venv NAME PACKAGE...: puts a Python environment with those packages on PATH.
venv() {
  local dir=$cache/venv-$1
  shift
  if [[ $(cat "$dir/packages" 2>/dev/null) != "$*" ]]; then
    rm -rf "$dir"
    python3 -m venv "$dir"
    "$dir/bin/pip" install --quiet --disable-pip-version-check "$@"
    echo "$*" >"$dir/packages"
  fi
  export PATH=$dir/bin:$PATH
}

# need COMMAND PACKAGE...: installs Debian's packages unless the command is there.
need() {
  command -v "$1" >/dev/null && return
  shift
  local -a as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# await_url URL: waits up to two minutes for a server on loopback to answer.
await_url() {
  local _
  for _ in {1..600}; do
    curl --silent --fail --noproxy '*' --output /dev/null "$1" && return
    sleep 0.2
  done
  die "$1 never answered"
}

# expect FILE FILTER: fails unless the jq filter holds for the JSON in the file.
expect() {
  need jq jq
  jq --exit-status "$2" "$1" >/dev/null || die "$1 does not satisfy: $2"
}
