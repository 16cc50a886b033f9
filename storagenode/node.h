// A whole storage node, short of its command line and signals.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/credentials.h"

namespace octo::node {

inline constexpr uint64_t kMinMemoryBytes = 160 << 20;

struct NodeOptions {
  std::string folder;
  // The coordinators: "HOST:PORT", or several with commas between them.
  std::string endpoints;
  std::string listen;
  // Gives the address at which others reach the port that was bound.
  std::function<std::string(int port)> advertise;
  std::string host;
  std::string rack;
  Credentials credentials;
  // For the whole process; at least kMinMemoryBytes.
  uint64_t memory_bytes = 320 << 20;
  // See StoreOptions.
  std::optional<uint64_t> reserve_bytes;
  uint64_t capacity_bytes = 0;
  bool buffered_io = false;
  // Start a new node even where a mounted disk used to be.
  bool allow_unmounted = false;
  // A disk that answers nothing for this long is reported as faulty.
  absl::Duration stall_limit = absl::Minutes(2);
};

// Serves while it exists.
class Node {
 public:
  // Returns once the first heartbeat has been answered or has failed.
  static absl::StatusOr<std::unique_ptr<Node>> Start(
      const NodeOptions& options);
  // Tells the coordinator that it is leaving, then ends the calls in progress.
  ~Node();

  uint64_t id() const;
  const std::string& address() const;

  // Whether it is in its cluster and its database can be written. Thread-safe.
  bool ready() const;
  // Why the cluster will never take this process, if so. Thread-safe.
  absl::Status final_refusal() const;

 private:
  struct Parts;
  explicit Node(std::unique_ptr<Parts> parts);

  const std::unique_ptr<Parts> parts_;
};

}  // namespace octo::node
