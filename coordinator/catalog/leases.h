// When each upload's writer or readers last showed signs of life.
#pragma once

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "coordinator/term.h"

namespace octo::coordinator {

// In memory only. Thread-safe.
class Leases {
 public:
  explicit Leases(Term& term) : term_(term) {}

  // ResourceExhausted if there are too many.
  absl::Status Renew(uint64_t upload_id);

  // No earlier than the start of the term, which may have missed a renewal.
  absl::Time LastRenewed(uint64_t upload_id) const;

  // Forgets the leases that no longer protect anything.
  void Prune();

 private:
  Term& term_;
  mutable absl::Mutex mutex_;
  absl::flat_hash_map<uint64_t, absl::Time> renewed_;
};

}  // namespace octo::coordinator
