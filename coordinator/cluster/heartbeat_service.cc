#include "coordinator/cluster/heartbeat_service.h"

#include "absl/strings/str_cat.h"
#include "common/base/address.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/status.h"

namespace octo::coordinator {
namespace {

constexpr size_t kMaxLabelBytes = 300;
constexpr size_t kMaxFaultBytes = 16 << 10;
constexpr size_t kMaxPathBytes = 8 << 10;
constexpr int kMaxDamaged = 1000;
constexpr size_t kMaxStrangers = 10'000;

absl::Status Validate(const v1::HeartbeatRequest& request) {
  if (request.node_id() == 0) {
    return absl::InvalidArgumentError("the heartbeat names no node");
  }
  if (std::max({request.address().size(), request.host().size(),
                request.rack().size()}) > kMaxLabelBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a node's address, host and rack have at most ",
                     kMaxLabelBytes, " bytes each"));
  }
  if (std::max(request.folder().path().size(),
               request.folder().mount_point().size()) > kMaxPathBytes) {
    return absl::InvalidArgumentError(
        "the path of the node's folder is too long");
  }
  if (request.storage_fault().size() > kMaxFaultBytes ||
      request.damaged_size() > kMaxDamaged) {
    return absl::InvalidArgumentError(
        "the heartbeat's report of damage is too long");
  }
  return Address::Parse(request.address()).status();
}

// After a rollback, a node's stamp may show that the lost term issued higher
// identifiers than this one has, because its clock was ahead or ours is behind.
// Returns an identifier beyond them all if so, to avoid issuing any twice.
std::optional<uint64_t> IdToSkipPast(const Term& term,
                                     const v1::MetadataStamp& lost) {
  // Other nodes may have heard from the lost term a little later.
  constexpr absl::Duration kSlack = absl::Seconds(2);
  // Stamps from release 1 carry no bound on identifiers, so assume a very long
  // term. Skipping too many does no harm.
  constexpr absl::Duration kLongTerm = absl::Hours(365 * 24);
  const uint64_t reached = std::max(lost.term_id(), lost.id_bound());
  if (reached <= term.id()) return std::nullopt;
  return reached +
         absl::ToInt64Microseconds(lost.id_bound() == 0 ? kLongTerm : kSlack);
}

}  // namespace

absl::Status HeartbeatService::CheckStamp(const v1::HeartbeatRequest& request) {
  const v1::MetadataStamp& stamp = request.stamp();
  OCTO_ASSIGN_OR_RETURN(const bool known,
                        rollback_guard_.CheckStamp(request.node_id(), stamp));
  const std::optional<uint64_t> id = IdToSkipPast(term_, stamp);
  if (known || !id) return absl::OkStatus();
  // Begin a new term with a higher id. A rebuild treats ids above the term's as
  // written in that term, and would not recover the lost uploads.
  OCTO_RETURN_IF_ERROR(ids_.SkipPast(*id));
  LogWarning(
      "node %s has seen later identifiers, in term %s; beginning a term "
      "after those",
      FormatId(request.node_id()), FormatId(stamp.term_id()));
  term_.End();
  return absl::UnavailableError("the coordinator is beginning a new term");
}

absl::Status HeartbeatService::Heartbeat(ServerCall&,
                                         const v1::HeartbeatRequest& request,
                                         v1::HeartbeatResponse* response) {
  OCTO_RETURN_IF_ERROR(Validate(request));
  const v1::ClusterRecord& cluster = term_.cluster();
  if (request.cluster_id() != 0 && request.cluster_id() != cluster.id()) {
    NoteStranger(request);
    return absl::FailedPreconditionError(absl::StrCat(
        "node ", FormatId(request.node_id()), " belongs to cluster ",
        FormatId(request.cluster_id()),
        ", but this coordinator's metadata is "
        "of cluster ",
        FormatId(cluster.id()),
        "; check the node's endpoint and the coordinator's --metadata, or "
        "restore or rebuild the metadata (`octo metadata --help`)"));
  }
  // Check for a rollback before the node counts as up, and before the reply
  // replaces its stamp. A read-only term could not record a rollback, so it
  // leaves the node's stamp for the next term to check.
  const bool read_only = term_.read_only();
  if (!read_only) OCTO_RETURN_IF_ERROR(CheckStamp(request));
  OCTO_RETURN_IF_ERROR(mounts_.Admit(request));
  OCTO_RETURN_IF_ERROR(membership_.Observe(request));
  // A node stays up while the metadata takes no writes; its next beat retries.
  mounts_.Remember(request).IgnoreError();
  response->set_cluster_id(cluster.id());
  *response->mutable_stamp() =
      read_only ? request.stamp() : rollback_guard_.Stamp();
  if (!read_only) {
    response->mutable_stamp()->set_id_bound(ids_.BoundAhead());
  }
  response->set_grant_secret(cluster.grant_secret());
  response->set_interval_millis(absl::ToInt64Milliseconds(kHeartbeatInterval));
  return absl::OkStatus();
}

void HeartbeatService::NoteStranger(const v1::HeartbeatRequest& request) {
  const absl::Time now = membership_.AwakeTime();
  absl::MutexLock lock(&mutex_);
  const uint64_t id = request.node_id();
  if (strangers_.size() >= kMaxStrangers && !strangers_.contains(id)) return;
  strangers_[id].last_heard = now;
  v1::HeartbeatRequest& stranger = strangers_[id].heartbeat;
  stranger.set_node_id(id);
  stranger.set_cluster_id(request.cluster_id());
  stranger.set_address(request.address());
  stranger.set_host(request.host());
  stranger.set_rack(request.rack());
}

std::vector<v1::HeartbeatRequest> HeartbeatService::Strangers() {
  absl::MutexLock lock(&mutex_);
  std::vector<v1::HeartbeatRequest> strangers;
  for (const auto& [id, stranger] : strangers_) {
    strangers.push_back(stranger.heartbeat);
  }
  return strangers;
}

uint32_t HeartbeatService::CountCurrentStrangers() {
  const absl::Time since = membership_.AwakeTime() - kSuspectAfter;
  absl::MutexLock lock(&mutex_);
  uint32_t count = 0;
  for (const auto& [id, one] : strangers_) count += one.last_heard > since;
  return count;
}

}  // namespace octo::coordinator
