# A trial cluster of five nodes. Untested: no container engine has run this
# file. It has no TLS, so it publishes only the console, and only on loopback.
#
#   docker compose -f deploy/compose.yaml up -d
#   docker compose -f deploy/compose.yaml exec coordinator octo status

name: octothorpe

x-node: &node
  image: octothorpe
  pull_policy: never
  restart: unless-stopped
  depends_on: [coordinator]
  command: >-
    octo-node --dir /data --endpoint coordinator:7400 --listen 0.0.0.0:7410
    --insecure

services:
  coordinator:
    image: octothorpe
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    command: >-
      octo-coordinator --metadata /data --listen 0.0.0.0:7400
      --http-listen 0.0.0.0:7401 --insecure
    environment: {OCTO_ENDPOINT: "coordinator:7400"}
    ports: ["127.0.0.1:7401:7401"]
    volumes: ["metadata:/data"]
  node1: {<<: *node, hostname: node1, volumes: ["node1:/data"]}
  node2: {<<: *node, hostname: node2, volumes: ["node2:/data"]}
  node3: {<<: *node, hostname: node3, volumes: ["node3:/data"]}
  node4: {<<: *node, hostname: node4, volumes: ["node4:/data"]}
  node5: {<<: *node, hostname: node5, volumes: ["node5:/data"]}

volumes: {metadata: {}, node1: {}, node2: {}, node3: {}, node4: {}, node5: {}}
