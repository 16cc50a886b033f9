# An example for a cluster with TLS. Certificates name roles, not machines, so
# each kind of daemon has a section, and all are relabelled as one job.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: octothorpe-coordinators
    scheme: https
    tls_config:
      ca_file: /etc/octothorpe/tls/ca.crt
      server_name: coordinator.octothorpe.internal
    static_configs:
      - targets: ["coord1:7401", "coord2:7401"]
        labels: {job: octothorpe}
  - job_name: octothorpe-nodes
    scheme: https
    tls_config:
      ca_file: /etc/octothorpe/tls/ca.crt
      server_name: node.octothorpe.internal
    static_configs:
      - targets: ["store1:17410", "store1:17411"]
        labels: {job: octothorpe}
  - job_name: octothorpe-gateways
    scheme: https
    tls_config:
      ca_file: /etc/octothorpe/tls/ca.crt
      server_name: gateway.octothorpe.internal
    static_configs:
      - targets: ["gateway1:7481"]
        labels: {job: octothorpe}
  - job_name: octothorpe-etcd
    static_configs:
      - targets: ["db1:2381", "db2:2381", "db3:2381"]
        labels: {job: octothorpe}
