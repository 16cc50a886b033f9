// Keeps paged scans of etcd linear. etcd walks every key of a range to count
// it, whatever the limit, so asking for "the next page up to the end" again and
// again is quadratic. A window is a nearer end, guessed from how densely the
// previous page's keys lay. A wrong guess costs time, never entries.
#pragma once

#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "coordinator/metadata/store.h"

namespace octo::coordinator {

// Thread-safe.
class ScanWindows {
 public:
  // Where to stop a request for `limit` keys from `begin`, after `misses`
  // windows of this scan held too few. After begin, and at most `end`, which it
  // is after a few misses.
  std::string WindowEnd(const std::string& begin, const std::string& end,
                        size_t limit, int misses) const;

  // Learns from a full page of a scan towards `end`.
  void Observe(const std::string& end, const std::vector<KeyValue>& page);

 private:
  struct Density {
    std::string first_key;
    size_t keys = 0;
    // The distance that those keys covered, as the position of its highest bit
    // when keys are read as binary fractions.
    int span_bit = 0;
  };

  mutable absl::Mutex mutex_;
  absl::flat_hash_map<std::string, Density> by_end_;
};

}  // namespace octo::coordinator
