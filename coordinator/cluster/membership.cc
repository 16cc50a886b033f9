#include "coordinator/cluster/membership.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/rpc/heartbeat_refusals.h"
#include "coordinator/records/records.h"
#include "coordinator/records/schema.h"
#include "proto/metadata_records.pb.h"

namespace octo::coordinator {
namespace {

constexpr absl::Duration kViewLifetime = absl::Milliseconds(100);
constexpr absl::Duration kStall = absl::Milliseconds(1500);
constexpr size_t kMaxNodes = 10'000;
// Repair numbers the nodes of a term, those since removed too, in 16 bits.
constexpr size_t kMaxJoinsPerTerm = 40'000;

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
  return WithReason(
      absl::FailedPreconditionError(absl::StrCat(
          "node ", FormatId(node.id), " is already running at ", node.address,
          "; if this data folder is a copy of that one, empty it. A node that "
          "has "
          "only moved is accepted within seconds")),
      reason::kAlreadyRunning);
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
        NodeView& node = members_[record.id()];
        node.id = record.id();
        node.address = record.address();
        node.host = record.host();
        node.rack = record.rack();
        node.state = static_cast<AdminState>(record.state());
        node.last_heard = started_;
        node.joined_micros = record.joined_micros();
        if (node.state != AdminState::kRemoved) ++unheard_;
        return absl::OkStatus();
      });
}

absl::Time Membership::NowForgivingStalls() {
  const absl::Time now = clock_();
  if (last_tick_ && absl::AbsDuration(now - *last_tick_) > kStall) {
    for (auto& [id, node] : members_) {
      node.last_heard = std::min(now, node.last_heard + (now - *last_tick_));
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

Membership::Silences Membership::CurrentSilences() {
  const absl::Duration step =
      std::clamp(dead_after_ / 20, absl::Seconds(1), absl::Seconds(10));
  absl::MutexLock lock(&mutex_);
  const absl::Time now = NowForgivingStalls();
  Silences silences;
  for (const auto& [id, node] : members_) {
    const absl::Duration silence = now - node.last_heard;
    if (node.state == AdminState::kRemoved ||
        silence < std::max(step, kSuspectAfter)) {
      continue;
    }
    silences[id] =
        silence >= dead_after_ ? dead_after_ : absl::Floor(silence, step);
  }
  return silences;
}

void Membership::InheritSilences(const Silences& silences) {
  absl::MutexLock lock(&mutex_);
  for (auto& [id, node] : members_) {
    const auto silence = silences.find(id);
    if (silence != silences.end() && !node.heard) {
      node.last_heard -= silence->second;
    }
  }
  view_ = nullptr;
}

Liveness Membership::LivenessOf(const NodeView& node, absl::Time now) const {
  const absl::Duration silence = now - node.last_heard;
  if (node.state == AdminState::kRemoved || silence >= dead_after_) {
    return Liveness::kDead;
  }
  if (!node.heard || node.leaving || silence >= kSuspectAfter) {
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
  for (auto& [id, node] : members_) {
    const Liveness liveness = LivenessOf(node, now);
    if (liveness > node.liveness && node.heard &&
        node.state != AdminState::kRemoved) {
      LogWarning("node %s at %s is %s", FormatId(id), node.address,
                 liveness == Liveness::kDead ? "dead" : "suspect");
    }
    node.liveness = liveness;
    nodes.push_back(node);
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
    // Wait again only if this process stood still meanwhile, which moves
    // `started_`.
    if (started_ == start) return;
  }
}

std::optional<NodeView> Membership::Lookup(uint64_t node_id) {
  absl::MutexLock lock(&mutex_);
  const auto found = members_.find(node_id);
  if (found == members_.end()) return std::nullopt;
  return found->second;
}

absl::Status Membership::Store(const NodeView& node) {
  v1::NodeRecord record;
  record.set_id(node.id);
  record.set_address(node.address);
  record.set_host(node.host);
  record.set_rack(node.rack);
  record.set_state(static_cast<v1::NodeRecord::State>(node.state));
  record.set_joined_micros(node.joined_micros);
  return WriteRecord(store_, schema::Node(record.id()), record);
}

absl::Status Membership::SetState(uint64_t node_id, AdminState state) {
  absl::MutexLock storing(&store_mutex_);
  std::optional<NodeView> changed = Lookup(node_id);
  if (!changed) {
    return absl::NotFoundError(absl::StrCat(
        "there is no node ", FormatId(node_id), "; see `octo node list`"));
  }
  if (changed->state == state) return absl::OkStatus();
  if (changed->state == AdminState::kRemoved) return RemovedError(node_id);
  changed->state = state;
  OCTO_RETURN_IF_ERROR(Store(*changed));

  absl::MutexLock lock(&mutex_);
  NodeView& node = members_[node_id];
  node.state = state;
  if (state == AdminState::kRemoved && !node.heard) --unheard_;
  view_ = nullptr;
  return absl::OkStatus();
}

absl::Status Membership::CheckRoomForNode() {
  absl::MutexLock lock(&mutex_);
  size_t nodes = 0;
  for (const auto& [id, node] : members_) {
    nodes += node.state != AdminState::kRemoved;
  }
  if (nodes >= kMaxNodes) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the cluster has its limit of ", kMaxNodes, " nodes; remove one"));
  }
  if (joined_this_term_ < kMaxJoinsPerTerm) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      kMaxJoinsPerTerm, " nodes have joined this coordinator; restart it"));
}

absl::Status Membership::StoreIdentity(const v1::HeartbeatRequest& heartbeat) {
  absl::MutexLock storing(&store_mutex_);
  const std::optional<NodeView> known = Lookup(heartbeat.node_id());
  NodeView node = known.value_or(NodeView());
  if (node.state == AdminState::kRemoved) {
    return RemovedError(heartbeat.node_id());
  }
  if (!known) {
    OCTO_RETURN_IF_ERROR(CheckRoomForNode());
    node.id = heartbeat.node_id();
    node.last_heard = clock_();
    node.joined_micros = absl::ToUnixMicros(node.last_heard);
  }
  node.address = heartbeat.address();
  node.host = heartbeat.host();
  node.rack = heartbeat.rack();
  // Gets must find a node that moved while the metadata's disk is full. The
  // next term stores its address.
  if (const absl::Status stored = Store(node);
      !known || !absl::IsResourceExhausted(stored)) {
    OCTO_RETURN_IF_ERROR(stored);
  }
  LogInfo("node %s %s %s", FormatId(node.id), known ? "is now at" : "joined at",
          node.address);

  absl::MutexLock lock(&mutex_);
  if (!known) ++unheard_;
  joined_this_term_ += !known;
  NodeView& member = members_.try_emplace(node.id, node).first->second;
  member.address = heartbeat.address();
  member.host = heartbeat.host();
  member.rack = heartbeat.rack();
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
  const std::optional<NodeView> known = Lookup(heartbeat.node_id());
  // Two copies of one folder would take turns at the address, and each would
  // lack the chunks that were written to the other.
  if (known && known->address != heartbeat.address() &&
      known->incarnation != heartbeat.incarnation() &&
      LivenessOf(*known, clock_()) == Liveness::kUp) {
    return AlreadyRunningError(*known);
  }
  if (!known || !SameIdentity(*known, heartbeat)) {
    OCTO_RETURN_IF_ERROR(StoreIdentity(heartbeat));
  }
  absl::MutexLock lock(&mutex_);
  const absl::Time now = NowForgivingStalls();
  NodeView& node = members_[heartbeat.node_id()];
  if (node.state == AdminState::kRemoved) return RemovedError(node.id);

  const bool same_run = node.incarnation == heartbeat.incarnation();
  // Ignore a heartbeat that arrives late, after the one in which the same
  // process said that it was stopping.
  if (node.leaving && same_run) return absl::OkStatus();
  const bool was_up = LivenessOf(node, now) == Liveness::kUp;
  if (!was_up) MarkHeard(node);
  if (!was_up || !same_run || heartbeat.leaving() ||
      node.storage_fault != heartbeat.storage_fault() ||
      (node.free_bytes == 0) != (heartbeat.free_bytes() == 0) ||
      static_cast<int>(node.damaged.size()) != heartbeat.damaged_size()) {
    view_ = nullptr;
  }
  node.leaving = heartbeat.leaving();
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
