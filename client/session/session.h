// What the calls of one Client have in common.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/md5/md5_pool.h"
#include "client/options.h"
#include "client/session/code_cache.h"
#include "client/session/lease_keeper.h"
#include "client/stripe/slow_nodes.h"
#include "client/stripe/write_batcher.h"
#include "client/transfer/transfer_memory.h"
#include "common/base/worker_pool.h"
#include "common/rpc/coordinator_channel.h"
#include "common/rpc/rpc_client.h"
#include "proto/catalog.pb.h"

namespace octo::client {

// An identity, and a share in connections, caches, threads and memory.
// Thread-safe.
class Session {
 public:
  Session(std::vector<std::string> endpoints, const ClientOptions& options);
  // Shares all but the key with `other`.
  Session(const Session& other, AccessKey key);

  // Calls the coordinator that leads.
  absl::Status Call(const google::protobuf::Message& request,
                    google::protobuf::Message* response,
                    CoordinatorCallOptions options = {}) const;
  // The same, giving up soon: for calls whose failure can be lived with.
  absl::Status CallBriefly(const google::protobuf::Message& request,
                           google::protobuf::Message* response) const;
  // For a request that makes an object visible. An error that leaves open
  // whether it did has reason::kCommitUncertain.
  absl::Status Commit(const google::protobuf::Message& request,
                      google::protobuf::Message* response,
                      absl::Duration extra_time) const;

  absl::StatusOr<std::shared_ptr<const codec::Code>> GetCode(
      uint64_t code_id) const;

  // Sends `request` at this interval while the result, which must not outlive
  // the session, exists. Null for an interval of 0.
  std::unique_ptr<LeaseKeeper::Lease> KeepAlive(v1::KeepAliveRequest request,
                                                uint32_t millis) const;

  ChannelPool& nodes() const { return shared_->nodes; }
  WriteBatcher& batcher() const { return shared_->batcher; }
  SlowNodes& slow_nodes() const { return shared_->slow_nodes; }
  TransferMemory& memory() const { return shared_->memory; }
  Md5Pool& md5_pool() const { return shared_->md5_pool; }
  // For the stripes that puts and gets have in flight; see common/base/task.h.
  // A task may block, but must not wait for another task.
  WorkerPool& workers() const { return shared_->workers; }

 private:
  struct Shared {
    Shared(std::vector<std::string> endpoints, const ClientOptions& options);

    CoordinatorChannel coordinator;
    ChannelPool nodes;
    WriteBatcher batcher{nodes};
    CodeCache codes;
    SlowNodes slow_nodes;
    TransferMemory memory;
    Md5Pool md5_pool;
    WorkerPool workers;
    // Last, since its thread calls the coordinator.
    LeaseKeeper leases;
  };

  const std::shared_ptr<Shared> shared_;
  const std::optional<AccessKey> key_;
};

}  // namespace octo::client
