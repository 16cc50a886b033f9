// Fetching the cluster's status, for the commands that show or wait on it.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/cli/context.h"
#include "proto/admin.pb.h"

namespace octo::cli {

inline constexpr absl::Duration kPollInterval = absl::Milliseconds(200);
// For calls that wait until a new leader knows the cluster's health.
inline constexpr absl::Duration kSlowCallTimeout = absl::Seconds(60);

absl::StatusOr<v1::GetStatusResponse> FetchStatus(Context& context);

// Waits a few seconds, if need be, for nodes to be checked.
absl::StatusOr<v1::GetStatusResponse> FetchSettledStatus(Context& context);

// "up", "dead, silent 12m 05s", "up, draining".
std::string DescribeState(const v1::NodeReport& node);

// "bucket/key", safe to print.
std::string ObjectName(const v1::StripeProblem& problem);

}  // namespace octo::cli
