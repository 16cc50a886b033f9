#!/usr/bin/env bash
# Watches real daemons as outside tools would: over HTTP, gRPC health and
# reflection, and JSON logs. The alert rules may name only metrics that exist.
set -euxo pipefail
here=$(cd "$(dirname "$0")" && pwd)
rules=$here/../../deploy/prometheus
PATH=$1:$PATH
work=$(mktemp -d)
cd "$work"
pids=()
trap 'kill "${pids[@]}"; wait; rm -rf "$work"' EXIT

await() {
  local deadline=$((SECONDS + 120))
  until "$@"; do ((SECONDS < deadline)) && sleep 0.1 || return 1; done
}

# start NAME HOST PROGRAM [OPTION...]
start() {
  "${@:3}" --listen "$2:0" --http-listen "$2:0" --ready-file "$1.json" \
    --log-format json 2>"$1.log" &
  pids+=($!)
  await test -e "$1.json"
}

fetch() { curl -gsS --noproxy '*' --max-time 60 "$@"; }
get() { fetch --fail "http://$(jq -r .http_address "$1.json")$2"; }
not_ready() { ! get "$1" /readyz; }
has_metric() { get "$1" /metrics | grep -E "$2"; }

# grpc NAME METHOD FRAME: sends one message, and prints the replies' bytes.
grpc() {
  printf %b "$3" | fetch --http2-prior-knowledge --data-binary @- \
    -H 'content-type: application/grpc' -H 'te: trailers' \
    "http://$(jq -r .address "$1.json")/$2"
}

# One node is on IPv6 where the machine has it, and one goes by a host name.
ipv6=127.0.0.1
if grep -qs '^0\{31\}1 ' /proc/net/if_inet6; then ipv6='[::1]'; fi
start coordinator 127.0.0.1 octo-coordinator --metadata metadata
export OCTO_ENDPOINT
OCTO_ENDPOINT=$(jq -r .address coordinator.json)
start a "$ipv6" octo-node --dir a --host a --endpoint "$OCTO_ENDPOINT"
start b 127.0.0.1 octo-node --dir b --host b --endpoint "$OCTO_ENDPOINT" --advertise localhost
start c 127.0.0.1 octo-node --dir c --host c --endpoint "$OCTO_ENDPOINT"
start s3 127.0.0.1 octo-s3 --endpoint "$OCTO_ENDPOINT"
for name in coordinator a b c s3; do
  get $name /healthz
  await get $name /readyz
done

octo bucket create b --code rs-2-1
octo put "$1/octo" b/k
octo get b/k - | cmp - "$1/octo"
await has_metric coordinator '^octo_stripes\{margin="1"\} [1-9]'
has_metric a '^octo_rpc_requests_total\{code="OK",method="WriteChunks?"\} [1-9]'
has_metric a '^octo_node_chunk_writes_total\{code="OK"\} [1-9]'

# With TLS the same pages are served as the role, and tell of the certificate.
octo tls init tls
start closed 127.0.0.1 octo-coordinator --metadata closed --tls-dir tls
fetch --fail --cacert tls/ca.crt --connect-to "::$(jq -r .http_address closed.json)" \
  https://coordinator.octothorpe.internal/metrics >all.metrics

for name in coordinator a s3; do
  get $name /metrics | tee -a all.metrics | promtool check metrics
  jq -es 'length > 0 and all(.time and .level and .message)' $name.log
done
promtool check config --syntax-only "$rules/prometheus.yml"
promtool check rules "$rules/alerts.yml"
promtool test rules "$here/alerts_test.yml"
grep -oE 'octo_[a-z_]+' "$rules/alerts.yml" | while read -r metric; do
  grep "^# TYPE $metric " all.metrics
done

# An empty request is answered with status 1, SERVING; field 7 lists services.
for name in coordinator a; do
  grpc $name grpc.health.v1.Health/Check '\0\0\0\0\0' | cmp - <(printf '\0\0\0\0\2\10\1')
  grpc $name grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo \
    '\0\0\0\0\02\072\0' | grep -a 'octo\.v1\.'
done

kill "${pids[0]}"
pids=("${pids[@]:1}")
await not_ready a
get a /healthz
