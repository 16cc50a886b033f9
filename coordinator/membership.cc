#include "coordinator/membership.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "common/log.h"
#include "common/text.h"
#include "coordinator/records.h"
#include "coordinator/schema.h"
#include "proto/metadata_records.pb.h"

namespace octo::coordinator {
namespace {

constexpr absl::Duration kViewLifetime = absl::Milliseconds(100);
constexpr absl::Duration kStall = absl::Milliseconds(1500);
constexpr size_t kMaxNodes = 10'000;

static_assert(static_cast<int>(AdminState::kDraining) ==
                  v1::NodeRecord::STATE_DRAINING &&
              static_cast<int>(AdminState::kRemoved) ==
                  v1::NodeRecord::STATE_REMOVED);

bool SameIdentity(const NodeView& node, const v1::HeartbeatRequest& heartbeat) {
  return node.address == heartbeat.address() && node.host == heartbeat.host() &&
         node.rack == heartbeat.rack();
}

absl::Status RemovedError(uint64_t node_id) {
  return absl::FailedPreconditionError(absl::StrCat(
      "node ", FormatId(node_id),
      " was removed from this cluster; empty its data folder to add the disk "
      "as a new node"));
}

absl::Status AlreadyRunningError(const NodeView& node) {
  return absl::FailedPreconditionError(absl::StrCat(
      "node ", FormatId(node.id), " is already running at ", node.address,
      "; if this data folder is a copy of that one, empty it. A node that has "
      "only moved is accepted within seconds"));
}

}  // namespace

Membership::Membership(MetadataStore& store, Clock clock,
                       absl::Duration dead_after)
    : store_(store),
      clock_(std::move(clock)),
      dead_after_(std::max(dead_after, kSuspectAfter)),
      started_(clock_()) {}

absl::Status Membership::Load() {
  absl::MutexLock lock(&mutex_);
  return ForEachRecord<v1::NodeRecord>(
      store_, schema::kNodes, [this](const v1::NodeRecord& record) {
        Member& member = members_[record.id()];
        member.node.id = record.id();
        member.node.address = record.address();
        member.node.host = record.host();
        member.node.rack = record.rack();
        member.node.state = static_cast<AdminState>(record.state());
        member.node.last_heard = started_;
        member.node.joined_micros = record.joined_micros();
        if (member.node.state != AdminState::kRemoved) ++unheard_;
        return absl::OkStatus();
      });
}

absl::Time Membership::NowForgivingStalls() {
  const absl::Time now = clock_();
  if (last_tick_ && absl::AbsDuration(now - *last_tick_) > kStall) {
    for (auto& [id, member] : members_) {
      member.node.last_heard =
          std::min(now, member.node.last_heard + (now - *last_tick_));
    }
    started_ += now - *last_tick_;
    stalled_ += now - *last_tick_;
    last_tick_ = now;
  }
  return now;
}

void Membership::Tick() {
  absl::MutexLock lock(&mutex_);
  last_tick_ = NowForgivingStalls();
}

absl::Time Membership::AwakeTime() {
  absl::MutexLock lock(&mutex_);
  const absl::Time now = NowForgivingStalls();
  return now - stalled_;
}

Liveness Membership::LivenessOf(const Member& member, absl::Time now) const {
  const absl::Duration silence = now - member.node.last_heard;
  if (member.node.state == AdminState::kRemoved || silence >= dead_after_) {
    return Liveness::kDead;
  }
  if (!member.node.heard || member.leaving || silence >= kSuspectAfter) {
    return Liveness::kSuspect;
  }
  return Liveness::kUp;
}

std::shared_ptr<const ClusterView> Membership::View() {
  absl::MutexLock lock(&mutex_);
  const absl::Time now = NowForgivingStalls();
  if (view_ && absl::AbsDuration(now - view_time_) < kViewLifetime) {
    return view_;
  }
  std::vector<NodeView> nodes;
  nodes.reserve(members_.size());
  for (auto& [id, member] : members_) {
    const Liveness liveness = LivenessOf(member, now);
    if (liveness > member.node.liveness && member.node.heard &&
        member.node.state != AdminState::kRemoved) {
      LogWarning("node %s at %s is %s", FormatId(id), member.node.address,
                 liveness == Liveness::kDead ? "dead" : "suspect");
    }
    member.node.liveness = liveness;
    nodes.push_back(member.node);
  }
  view_ = std::make_shared<const ClusterView>(std::move(nodes));
  view_time_ = now;
  return view_;
}

std::shared_ptr<const ClusterView> Membership::SettledView() {
  AwaitFirstHeartbeats();
  return View();
}

void Membership::AwaitFirstHeartbeats() {
  absl::MutexLock lock(&mutex_);
  absl::Time now = NowForgivingStalls();
  while (!AllHeard() && absl::AbsDuration(now - started_) < kSuspectAfter) {
    const absl::Time start = started_;
    mutex_.AwaitWithTimeout(absl::Condition(this, &Membership::AllHeard),
                            start + kSuspectAfter - now);
    now = NowForgivingStalls();
    // Only a stall, which moves the start, earns another wait.
    if (started_ == start) return;
  }
}

std::optional<Membership::Member> Membership::Lookup(uint64_t node_id) {
  absl::MutexLock lock(&mutex_);
  const auto found = members_.find(node_id);
  if (found == members_.end()) return std::nullopt;
  return found->second;
}

absl::Status Membership::Store(const Member& member) {
  v1::NodeRecord record;
  record.set_id(member.node.id);
  record.set_address(member.node.address);
  record.set_host(member.node.host);
  record.set_rack(member.node.rack);
  record.set_state(static_cast<v1::NodeRecord::State>(member.node.state));
  record.set_joined_micros(member.node.joined_micros);
  return WriteRecord(store_, schema::Node(record.id()), record);
}

absl::Status Membership::SetState(uint64_t node_id, AdminState state) {
  absl::MutexLock storing(&store_mutex_);
  std::optional<Member> member = Lookup(node_id);
  if (!member) {
    return absl::NotFoundError(absl::StrCat(
        "there is no node ", FormatId(node_id), "; see `octo node list`"));
  }
  if (member->node.state == state) return absl::OkStatus();
  if (member->node.state == AdminState::kRemoved) return RemovedError(node_id);
  member->node.state = state;
  OCTO_RETURN_IF_ERROR(Store(*member));

  absl::MutexLock lock(&mutex_);
  NodeView& node = members_[node_id].node;
  node.state = state;
  if (state == AdminState::kRemoved && !node.heard) --unheard_;
  view_ = nullptr;
  return absl::OkStatus();
}

absl::Status Membership::StoreIdentity(const v1::HeartbeatRequest& heartbeat) {
  absl::MutexLock storing(&store_mutex_);
  const std::optional<Member> known = Lookup(heartbeat.node_id());
  Member member = known.value_or(Member());
  if (member.node.state == AdminState::kRemoved) {
    return RemovedError(heartbeat.node_id());
  }
  if (!known) {
    if (View()->nodes().size() >= kMaxNodes) {
      return absl::FailedPreconditionError(
          absl::StrCat("the cluster has its limit of ", kMaxNodes, " nodes"));
    }
    member.node.id = heartbeat.node_id();
    member.node.last_heard = clock_();
    member.node.joined_micros = absl::ToUnixMicros(member.node.last_heard);
  }
  member.node.address = heartbeat.address();
  member.node.host = heartbeat.host();
  member.node.rack = heartbeat.rack();
  OCTO_RETURN_IF_ERROR(Store(member));
  LogInfo("node %s %s %s", FormatId(member.node.id),
          known ? "is now at" : "joined at", member.node.address);

  absl::MutexLock lock(&mutex_);
  if (!known) ++unheard_;
  NodeView& node =
      members_.try_emplace(member.node.id, member).first->second.node;
  node.address = heartbeat.address();
  node.host = heartbeat.host();
  node.rack = heartbeat.rack();
  view_ = nullptr;
  return absl::OkStatus();
}

void Membership::MarkHeard(NodeView& node) {
  if (node.heard) {
    ++node.returns;
    LogInfo("node %s at %s is back", FormatId(node.id), node.address);
  } else {
    --unheard_;
  }
  node.heard = true;
}

absl::Status Membership::Observe(const v1::HeartbeatRequest& heartbeat) {
  const std::optional<Member> known = Lookup(heartbeat.node_id());
  // Two copies of one folder would take turns at the address, and each would
  // lack the chunks that were written to the other.
  if (known && known->node.address != heartbeat.address() &&
      known->node.incarnation != heartbeat.incarnation() &&
      LivenessOf(*known, clock_()) == Liveness::kUp) {
    return AlreadyRunningError(known->node);
  }
  if (!known || !SameIdentity(known->node, heartbeat)) {
    OCTO_RETURN_IF_ERROR(StoreIdentity(heartbeat));
  }
  absl::MutexLock lock(&mutex_);
  const absl::Time now = NowForgivingStalls();
  Member& member = members_[heartbeat.node_id()];
  NodeView& node = member.node;
  if (node.state == AdminState::kRemoved) return RemovedError(node.id);

  const bool same_run = node.incarnation == heartbeat.incarnation();
  // A heartbeat that its node's farewell overtook says nothing new.
  if (member.leaving && same_run) return absl::OkStatus();
  const bool was_up = LivenessOf(member, now) == Liveness::kUp;
  if (!was_up) MarkHeard(node);
  if (!was_up || !same_run || heartbeat.leaving() ||
      node.storage_fault != heartbeat.storage_fault() ||
      (node.free_bytes == 0) != (heartbeat.free_bytes() == 0) ||
      static_cast<int>(node.damaged.size()) != heartbeat.damaged_size()) {
    view_ = nullptr;
  }
  member.leaving = heartbeat.leaving();
  node.last_heard = now;
  node.incarnation = heartbeat.incarnation();
  node.capacity_bytes = heartbeat.capacity_bytes();
  node.free_bytes = heartbeat.free_bytes();
  node.chunk_bytes = heartbeat.chunk_bytes();
  node.chunk_count = heartbeat.chunk_count();
  node.storage_fault = heartbeat.storage_fault();
  node.damaged.assign(heartbeat.damaged().begin(), heartbeat.damaged().end());
  return absl::OkStatus();
}

}  // namespace octo::coordinator
