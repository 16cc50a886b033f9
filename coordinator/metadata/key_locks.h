// Orders the transactions that conflict, and lets all others run together.
#pragma once

#include <cstddef>
#include <list>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/synchronization/mutex.h"
#include "coordinator/metadata/store.h"

namespace octo::coordinator {

// Two transactions conflict if one writes a key that the other expects or
// writes. They go in order of arrival, so readers cannot starve a writer.
// Thread-safe.
class KeyLocks {
 public:
  // Waits for every earlier transaction that conflicts with this one.
  class Guard {
   public:
    Guard(KeyLocks& locks, const Transaction& transaction);
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard();

   private:
    bool ConflictsWith(const Guard& other) const;

    KeyLocks& locks_;
    // Hashes of keys: a collision only makes someone wait.
    absl::flat_hash_set<size_t> read_;
    absl::flat_hash_set<size_t> written_;
    std::list<Guard*>::iterator position_;
    size_t blockers_ = 0;
    std::vector<Guard*> blocked_;
    absl::CondVar unblocked_;
  };

 private:
  absl::Mutex mutex_;
  std::list<Guard*> guards_;
};

}  // namespace octo::coordinator
