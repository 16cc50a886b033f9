// Metadata in etcd, shared by several coordinators of which one leads.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/process/metrics.h"
#include "coordinator/metadata/store.h"

namespace octo::coordinator {

// `location` is "HOST:PORT,...[/NAME]". Clusters that share an etcd need
// different names. Contacts nobody: Lead waits for etcd, and refuses an unknown
// format. If it is cancelled, its message says what it was waiting for.
absl::StatusOr<std::unique_ptr<MetadataBackend>> OpenEtcdMetadata(
    absl::string_view location, const EtcdOptions& options);

// 1 while etcd refuses to compact its history.
prometheus::Gauge& EtcdCompactionGauge();

}  // namespace octo::coordinator
