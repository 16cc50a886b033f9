// The calls of proto/recovery.proto that rebuild metadata and lift the hold.
#pragma once

#include <optional>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "coordinator/coordinator.h"
#include "proto/recovery.pb.h"

namespace octo::coordinator {

// A component. A term runs at most one rebuild, and ends with it. Thread-safe.
class RebuildService {
 public:
  explicit RebuildService(Term& term) : term_(term) {}
  // The term has ended, so a rebuild stops soon.
  ~RebuildService();
  static void Serve(Coordinator& coordinator);

 private:
  absl::Status Adopt(ServerCall& call, const v1::AdoptClusterRequest& request,
                     v1::AdoptClusterResponse* response);
  absl::Status Begin(ServerCall& call, const v1::StartRebuildRequest& request,
                     v1::StartRebuildResponse* response);
  absl::Status Get(ServerCall& call, const v1::GetRebuildRequest& request,
                   v1::GetRebuildResponse* response);
  absl::Status Resume(ServerCall& call,
                      const v1::ResumeDeletionsRequest& request,
                      v1::ResumeDeletionsResponse* response);

  void Run(v1::RebuildReport report, bool trust_multipart);
  absl::Status RunPasses(v1::RebuildReport& report, bool trust_multipart);

  Term& term_;
  absl::Mutex mutex_;
  // Of this term's rebuild, a moment ago.
  std::optional<v1::RebuildReport> progress_;
  std::thread thread_;
};

}  // namespace octo::coordinator
