// How the gateway keeps within --memory.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "client/transfer/transfer_memory.h"

namespace octo::s3 {

// The parts of the limit. What they leave is for the program itself.
struct MemoryPlan {
  // A limit below what the gateway needs to work at all is raised to that, and
  // `connections` is lowered to what a quarter of it holds.
  static MemoryPlan For(uint64_t limit_bytes, size_t connections);

  uint64_t limit_bytes = 0;
  size_t connections = 0;
  // For the bytes of objects.
  uint64_t transfer_bytes = 0;
  // For XML, which a slow client can keep in memory as well.
  uint64_t document_bytes = 0;
};

// The XML of one request and its response.
class DocumentMemory {
 public:
  explicit DocumentMemory(client::TransferMemory& memory)
      : account_(memory, /*may_wait=*/false), tree_(memory) {}

  // Reserves memory for a document of this size until the request ends.
  // SlowDown if there is no room. Small documents need none, since each
  // connection is allowed for them.
  absl::Status Hold(uint64_t bytes);
  // Reserves memory for parsing such a document. It may wait.
  void HoldTreeOf(uint64_t bytes);

 private:
  client::MemoryAccount account_;
  client::MemoryShare text_;
  client::TransferMemory::Scratch tree_;
};

}  // namespace octo::s3
