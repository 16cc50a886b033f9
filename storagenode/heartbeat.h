// Keeps a node in its cluster.
#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "common/coordinator_channel.h"
#include "common/periodic.h"
#include "storagenode/chunk_store.h"
#include "storagenode/identity.h"

namespace octo::node {

struct NodeLabels {
  std::string address;
  std::string host;
  std::string rack;
};

// Sends heartbeats from its own thread while it exists, and a last one that
// says `leaving`. A node that is refused keeps its data, logs why, and keeps
// asking.
class Heartbeat {
 public:
  // Returns once the first heartbeat has been answered or has failed.
  Heartbeat(NodeLabels labels, Identity& identity, ChunkStore& store,
            CoordinatorChannel& coordinator);
  ~Heartbeat();

  // Whether the latest heartbeat was accepted. Thread-safe.
  bool accepted() const { return accepted_; }

 private:
  v1::HeartbeatRequest NextRequest();
  // Returns the pause until the next.
  absl::Duration Beat();
  void Report(const absl::Status& outcome);

  const NodeLabels labels_;
  Identity& identity_;
  ChunkStore& store_;
  CoordinatorChannel& coordinator_;
  // Damaged chunks take turns, so those beyond repair hide no others.
  uint64_t last_damaged_id_ = 0;
  std::optional<absl::StatusCode> last_outcome_;
  std::atomic<bool> accepted_ = false;
  std::optional<Periodic> thread_;
};

}  // namespace octo::node
