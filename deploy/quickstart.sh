#!/usr/bin/env bash
# Builds Octothorpe, starts a cluster on this machine, stores a file, kills a
# node and rebuilds it. The cluster is left running, and a second run reuses it.
#
#   quickstart.sh [DIR]     DIR holds the cluster, about 1 GB (default: ./demo)
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
usage() { sed -n '2,5s/^# \?//p' "$0"; }
case $#:${1:-} in
  1:-h | 1:--help) usage && exit ;;
  0: | 1:[!-]*) ;;
  *) usage >&2 && exit 2 ;;
esac
dir=$(realpath -m "${1:-$root/demo}")
readonly sample_bytes=$((400 << 20))

step() { printf '\n== %s\n' "$*"; }

read_back() {
  octo get quickstart/sample.tar - | cmp - "$sample"
  echo "Identical."
}

step "Installing what is missing, and building"
"$root/deploy/install-deps.sh" build
# A configure step that failed or was interrupted leaves neither of these.
[[ -f $root/build/build.ninja || -f $root/build/Makefile ]] ||
  cmake -S "$root" -B "$root/build" -G Ninja -DOCTO_BUILD_TESTS=OFF --log-level=WARNING
cmake --build "$root/build" --parallel "$(nproc)" \
  --target octo octo-coordinator octo-node octo-s3
PATH=$root/build/bin:$PATH

step "Starting 17 nodes"
# These would be another cluster's.
unset OCTO_CA_FILE OCTO_KEY_FILE
octo cluster up --dir "$dir" --nodes 17
OCTO_ENDPOINT=$(jq -r .endpoint "$dir/cluster.json")
export OCTO_ENDPOINT
octo bucket list --json | jq -e 'any(.buckets[]; .name == "quickstart")' >/dev/null ||
  octo bucket create quickstart

step "Putting an archive of this machine's libraries, and getting it back"
sample=$(mktemp)
trap 'rm -f "$sample"' EXIT
# tar is cut off once there is enough.
{ tar -C /usr -c lib 2>/dev/null || true; } | head -c $sample_bytes >"$sample"
octo put "$sample" quickstart/sample.tar
read_back

victim=$(octo stat quickstart/sample.tar --json | jq -r '.stripes[0].nodes[0]')
step "Killing node $victim, which holds data, and reading again"
kill -KILL "$(jq --arg id "$victim" '.nodes[] | select(.id == $id).pid' "$dir/cluster.json")"
read_back

step "Rebuilding its chunks on the other nodes"
octo drill --node "$victim" --commit
octo fsck

step "The cluster is still running"
cat <<TEXT
To keep using it:
  export PATH=$(printf %q "$root/build/bin"):\$PATH OCTO_ENDPOINT=$OCTO_ENDPOINT
  octo put FILE quickstart/NAME
  octo status
Its console:
  $(jq -r .console "$dir/cluster.json")
To stop it (the data stays in the folder):
  octo cluster down --dir $(printf %q "$dir")
TEXT
