// Lets the small chunks of concurrent puts share calls, and with them syncs.
//
// A write goes out at once if its node has no call in flight from here. Others
// wait for that call to end and go together. The node would have made them wait
// for its sync in any case.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "client/stripe/chunk_writes.h"
#include "common/rpc/rpc_client.h"

namespace octo::client {

// This takes in the chunks of the 8 MiB parts that AWS's tools send. A larger
// chunk costs much more than its call and its sync.
inline constexpr uint64_t kMaxBatchedChunkBytes = 1 << 20;

// Thread-safe. Each node is served by one of a few lanes. A lane is a thread,
// which starts with its first write.
class WriteBatcher {
 public:
  // With `lanes` at 0 there is one for every two cores, up to eight.
  explicit WriteBatcher(ChannelPool& nodes, unsigned lanes = 0);
  ~WriteBatcher();

  // The result must not outlive the batcher.
  std::unique_ptr<ChunkWrites> NewWrites();

 private:
  class Lane;
  class Writes;

  std::vector<std::unique_ptr<Lane>> lanes_;
};

}  // namespace octo::client
