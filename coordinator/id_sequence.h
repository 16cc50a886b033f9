// Identifiers of terms, buckets, uploads, stripes and chunks.
#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "coordinator/metadata/store.h"
#include "coordinator/settings.h"

namespace octo::coordinator {

// The least identifier that is issued at `time` or later.
inline uint64_t IdAt(absl::Time time) {
  return static_cast<uint64_t>(std::max<int64_t>(absl::ToUnixMicros(time), 0));
}

// Follows the clock in microseconds and never steps back, even if the clock
// does: a stored high-water mark runs a few seconds ahead. Thread-safe.
class IdSequence {
 public:
  IdSequence(MetadataStore& store, Clock clock)
      : store_(store), clock_(std::move(clock)) {}
  absl::Status Load();

  // The first of `count` consecutive new identifiers.
  absl::StatusOr<uint64_t> Next(uint64_t count = 1);

  // Every identifier issued so far, in any term, is below it.
  uint64_t Bound() const;

 private:
  MetadataStore& store_;
  const Clock clock_;
  mutable absl::Mutex mutex_;
  uint64_t next_ = 1;
  uint64_t high_water_ = 0;
};

}  // namespace octo::coordinator
