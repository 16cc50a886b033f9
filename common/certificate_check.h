// Checking a daemon's own certificate as it starts. A peer would only drop the
// connection, and neither side would learn why.
#pragma once

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "common/credentials.h"

namespace octo {

// FailedPrecondition, naming the file, unless STEM.crt is valid now and belongs
// to STEM.key; with a role, it must also be that role's, from ca.crt's
// authority. Publishes the time at which it expires as a metric.
absl::Status CheckOwnCertificate(const Credentials& credentials,
                                 const std::string& stem,
                                 std::optional<Role> role);

}  // namespace octo
