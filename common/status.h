// Passing absl::Status up the stack, with context and machine-readable reasons.
#pragma once

#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace octo {

// Prefixes the message with "context: ". Keeps the code and the reason.
absl::Status WithContext(const absl::Status& status, absl::string_view context);

// The status for a failed system call: "context: No such file or directory".
absl::Status ErrnoStatus(int error_number, absl::string_view context);

// A reason tells apart errors that share a code, and survives an RPC.
absl::Status WithReason(absl::Status status, absl::string_view reason);
std::string ReasonOf(const absl::Status& status);

namespace reason {
inline constexpr char kNoSuchBucket[] = "NO_SUCH_BUCKET";
inline constexpr char kNoSuchKey[] = "NO_SUCH_KEY";
inline constexpr char kNoSuchUpload[] = "NO_SUCH_UPLOAD";
inline constexpr char kBucketNotEmpty[] = "BUCKET_NOT_EMPTY";
inline constexpr char kInvalidPart[] = "INVALID_PART";
inline constexpr char kPreconditionFailed[] = "PRECONDITION_FAILED";
inline constexpr char kStripeExpired[] = "STRIPE_EXPIRED";
// A put found too few nodes up: FailedPrecondition from the coordinator, and
// Unavailable from the library.
inline constexpr char kTooFewNodes[] = "TOO_FEW_NODES";
// Marks a standby's Unavailable: the request had no effect.
inline constexpr char kNotLeader[] = "NOT_LEADER";
}  // namespace reason

}  // namespace octo

#define OCTO_RETURN_IF_ERROR(...)                                    \
  do {                                                               \
    if (absl::Status octo_status = (__VA_ARGS__); !octo_status.ok()) \
      return octo_status;                                            \
  } while (false)

#define OCTO_CONCAT_INNER(a, b) a##b
#define OCTO_CONCAT(a, b) OCTO_CONCAT_INNER(a, b)
#define OCTO_ASSIGN_OR_RETURN_INNER(result, target, ...) \
  auto result = (__VA_ARGS__);                           \
  if (!result.ok()) return result.status();              \
  target = *std::move(result)

// OCTO_ASSIGN_OR_RETURN(auto value, FunctionReturningStatusOr());
#define OCTO_ASSIGN_OR_RETURN(target, ...)                                 \
  OCTO_ASSIGN_OR_RETURN_INNER(OCTO_CONCAT(octo_result_, __LINE__), target, \
                              __VA_ARGS__)
