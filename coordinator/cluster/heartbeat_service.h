// The call of proto/membership.proto.
#pragma once

#include <map>
#include <vector>

#include "common/rpc/rpc_server.h"
#include "coordinator/cluster/membership.h"
#include "coordinator/cluster/mount_check.h"
#include "coordinator/term.h"
#include "coordinator/timeline/id_sequence.h"
#include "coordinator/timeline/rollback_guard.h"
#include "proto/membership.pb.h"

namespace octo::coordinator {

class HeartbeatService {
 public:
  HeartbeatService(Term& term, MetadataStore& store, IdSequence& ids,
                   Membership& membership, RollbackGuard& rollback_guard)
      : term_(term),
        ids_(ids),
        membership_(membership),
        rollback_guard_(rollback_guard),
        mounts_(store) {}

  absl::Status Heartbeat(ServerCall& call, const v1::HeartbeatRequest& request,
                         v1::HeartbeatResponse* response);

  // Who has been refused in this term for belonging to another cluster.
  std::vector<v1::HeartbeatRequest> Strangers();
  // How many of those are still calling.
  uint32_t CountCurrentStrangers();

 private:
  struct Stranger {
    v1::HeartbeatRequest heartbeat;
    absl::Time last_heard;
  };

  absl::Status CheckStamp(const v1::HeartbeatRequest& request);
  void NoteStranger(const v1::HeartbeatRequest& request);

  Term& term_;
  IdSequence& ids_;
  Membership& membership_;
  RollbackGuard& rollback_guard_;
  MountCheck mounts_;
  absl::Mutex mutex_;
  std::map<uint64_t, Stranger> strangers_;
};

}  // namespace octo::coordinator
