// Filling empty metadata from a backup file, while no coordinator uses it.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "coordinator/metadata/store.h"

namespace octo::coordinator {

// Checks the whole file before it opens `location`, which is as for
// OpenMetadata. Leaves deletions held. No term begins on a restore that was cut
// short, and another restore may replace it. The default `patience` outlasts
// the lease of a coordinator that has just been killed.
absl::Status RestoreMetadata(const std::string& path,
                             const std::string& location,
                             const EtcdOptions& etcd,
                             absl::Duration patience = absl::Seconds(15));

}  // namespace octo::coordinator
