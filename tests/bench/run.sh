#!/usr/bin/env bash
# Runs a benchmark of docs/reference/performance.md, as root, on an otherwise
# idle machine.
#
#   tests/bench/run.sh NAME [--help]
#
# NAME is versus_s3, versus_ceph, shaped_drill, growth, cpu_stages, s3_gateway,
# slow_crowd or etcd_capacity. Data goes under TMPDIR, which must be on the disk
# to be measured. OCTO_BIN may give the full path of a folder with other builds
# of the programs to measure.
set -euo pipefail
cd "$(dirname "$0")/../.."

script=tests/bench/${1:-}.py
if [[ ! -x $script ]] || ((EUID != 0)); then
  sed -n '2,/^set/s/^# \?//p' "$0" >&2
  exit 2
fi
deploy/install-deps.sh build bench
peers=$PWD/build/s3-peers
if [[ $1 == versus_s3 && ! -e $peers/installed ]]; then
  if ! command -v micromamba >/dev/null; then
    echo "run.sh: install micromamba, which fetches the other stores from conda-forge" >&2
    exit 1
  fi
  rm -rf "$peers"
  micromamba create --yes --quiet --prefix "$peers" --override-channels \
    --channel conda-forge garage minio-server seaweedfs >&2
  touch "$peers/installed"
fi
targets=(s3_load)
[[ ${OCTO_BIN:-} ]] || targets+=(octo octo-coordinator octo-node octo-s3)
cmake -S . -B build -G Ninja --log-level=WARNING >&2
cmake --build build --target "${targets[@]}" >&2
# A network of its own keeps other traffic out of the counters, and a process
# namespace ends every daemon with the benchmark. If memory runs out, the kernel
# is to kill these first. s3_stores.py explains the address.
exec choom -n 1000 -- unshare --net --pid --fork --kill-child --mount-proc \
  sh -c 'ip link set lo up && ip address add 198.51.100.1/32 dev lo && "$@"' \
  sh "$script" "${@:2}"
