// Holds all writers together to the pace at which space is reclaimed.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"

namespace octo::node {

// Thread-safe.
class WriteAllowance {
 public:
  // While there is a limit, writers together get only the bytes that are
  // granted, and one write more.
  void SetLimited(bool limited) {
    absl::MutexLock lock(&mutex_);
    if (limited != bytes_.has_value())
      bytes_ = limited ? std::optional<int64_t>(0) : std::nullopt;
  }
  void Grant(int64_t bytes) {
    absl::MutexLock lock(&mutex_);
    if (bytes_.has_value()) *bytes_ += bytes;
  }

  // Aborted, which has the sender try again, if the wait is long.
  absl::Status Take(int64_t bytes) {
    absl::MutexLock lock(&mutex_);
    const auto allowed = [this] { return bytes_.value_or(1) > 0; };
    if (!mutex_.AwaitWithTimeout(absl::Condition(&allowed), absl::Seconds(2))) {
      return absl::AbortedError(
          "the node is busy reclaiming the space of deleted objects; try "
          "again");
    }
    if (bytes_.has_value()) *bytes_ -= bytes;
    return absl::OkStatus();
  }

 private:
  absl::Mutex mutex_;
  std::optional<int64_t> bytes_;
};

}  // namespace octo::node
