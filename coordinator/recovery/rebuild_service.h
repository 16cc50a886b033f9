// The calls of proto/recovery.proto that rebuild metadata and lift the hold.
#pragma once

#include <optional>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "common/rpc/rpc_server.h"
#include "coordinator/cluster/heartbeat_service.h"
#include "coordinator/recovery/rebuild.h"
#include "proto/admin.pb.h"
#include "proto/recovery.pb.h"

namespace octo::coordinator {

// A term runs at most one rebuild, and ends with it. Thread-safe.
class RebuildService {
 public:
  RebuildService(const RebuildContext& context, HeartbeatService& heartbeats)
      : context_(context), heartbeats_(heartbeats) {}
  // The term has ended, so a rebuild stops soon.
  ~RebuildService();

  absl::Status Adopt(ServerCall& call, const v1::AdoptClusterRequest& request,
                     v1::AdoptClusterResponse* response);
  absl::Status Begin(ServerCall& call, const v1::StartRebuildRequest& request,
                     v1::StartRebuildResponse* response);
  absl::Status Get(ServerCall& call, const v1::GetRebuildRequest& request,
                   v1::GetRebuildResponse* response);
  absl::Status Resume(ServerCall& call,
                      const v1::ResumeDeletionsRequest& request,
                      v1::ResumeDeletionsResponse* response);

  // Adds the signs that this may be the wrong metadata, and what to do next.
  void Report(v1::GetStatusResponse* status);

 private:
  void Run(v1::RebuildReport report, bool trust_multipart);
  absl::Status RunPasses(v1::RebuildReport& report, bool trust_multipart);

  const RebuildContext context_;
  HeartbeatService& heartbeats_;
  absl::Mutex mutex_;
  // Of this term's rebuild, a moment ago.
  std::optional<v1::RebuildReport> progress_;
  std::thread thread_;
};

}  // namespace octo::coordinator
