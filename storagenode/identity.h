// Who a node is, and whose word it takes.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "proto/node_records.pb.h"

namespace octo::node {

// Kept in a file of its own, so that it outlives a damaged database.
// Thread-safe, but only one thread may call Follow and Unfollow.
class Identity {
 public:
  // Makes a new one, unless the folder has one or has a database.
  static absl::StatusOr<std::unique_ptr<Identity>> Load(
      const std::string& folder);

  uint64_t node_id() const { return node_id_; }
  v1::NodeIdentity record() const;

  // Takes in the answer to a heartbeat that carried record(), so a stamp gives
  // way only to a coordinator that has seen it. An answer from another cluster,
  // or from earlier in history, is refused and changes nothing.
  absl::Status Follow(const v1::HeartbeatResponse& answer);
  // Takes no deletions until the next Follow.
  void Unfollow();

  // FailedPrecondition unless this process follows that term of that cluster.
  absl::Status CheckTerm(uint64_t cluster_id, uint64_t term_id) const;

  // Unavailable until a heartbeat has been answered.
  absl::StatusOr<std::string> GrantSecret() const;

 private:
  Identity(std::string path, v1::NodeIdentity record);

  const std::string path_;
  const uint64_t node_id_;
  bool saved_ = true;
  mutable absl::Mutex mutex_;
  v1::NodeIdentity record_;
  bool following_ = false;
  std::string grant_secret_;
};

}  // namespace octo::node
