// Writes many records in few transactions.
#pragma once

#include <string>
#include <utility>

#include "common/status.h"
#include "coordinator/metadata/store.h"

namespace octo::coordinator {

// For one thread, and keys that all differ. Nothing is sure to be written until
// Flush.
class BatchWriter {
 public:
  explicit BatchWriter(MetadataStore& store) : store_(store) {}

  // nullopt erases.
  absl::Status Write(std::string key, std::optional<std::string> value) {
    const size_t bytes = key.size() + (value ? value->size() : 0);
    if (batch_.writes.size() == kMaxTransactionOperations ||
        bytes_ + bytes > kMaxTransactionBytes) {
      OCTO_RETURN_IF_ERROR(Flush());
    }
    bytes_ += bytes;
    batch_.writes.push_back({std::move(key), std::move(value)});
    return absl::OkStatus();
  }

  absl::Status Flush() {
    bytes_ = 0;
    return store_.Commit(std::exchange(batch_, {})).status();
  }

 private:
  MetadataStore& store_;
  Transaction batch_;
  size_t bytes_ = 0;
};

}  // namespace octo::coordinator
