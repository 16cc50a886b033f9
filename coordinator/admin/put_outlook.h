// Whether puts succeed with the nodes that can take chunks.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "coordinator/metadata/store.h"
#include "proto/admin.pb.h"

namespace octo::coordinator {

// The codes of the buckets. Thread-safe.
class BucketCodes {
 public:
  explicit BucketCodes(MetadataStore& store) : store_(store) {}

  // Reads the buckets again, unless that was done recently. The more buckets
  // there are, the less often it does.
  absl::Status Refresh(absl::Time now);

  // `free_bytes` has an element for each writable node.
  v1::PutOutlook Outlook(const std::vector<uint64_t>& free_bytes) const;

 private:
  struct Users {
    std::string first_bucket;
    uint32_t buckets = 0;
  };

  MetadataStore& store_;
  mutable absl::Mutex mutex_;
  std::map<std::string, Users> codes_;
  absl::Time fresh_until_ = absl::InfinitePast();
};

}  // namespace octo::coordinator
