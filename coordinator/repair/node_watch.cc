#include "coordinator/repair/node_watch.h"

#include <functional>
#include <string>

namespace octo::coordinator::repair {

void NodeWatch::SetReachable(uint64_t node_id, bool reachable) {
  if (reachable) {
    unreachable_.erase(node_id);
  } else {
    unreachable_.insert(node_id);
  }
}

bool NodeWatch::Awaited(const NodeView& node, absl::Time now) const {
  return !node.heard && node.state != AdminState::kRemoved &&
         now - term_start_ < kSettleTime;
}

Presence NodeWatch::PresenceOf(const NodeView& node, absl::Time now) {
  if (node.state == AdminState::kRemoved) return Presence::kDead;
  if (node.up() && !unreachable_.contains(node.id)) {
    away_since_.erase(node.id);
    return Presence::kUp;
  }
  absl::Time& since = away_since_.try_emplace(node.id, now).first->second;
  since = std::min(since, now);
  if (now - since < kQuietTime || Awaited(node, now)) return Presence::kQuiet;
  return node.liveness == Liveness::kDead || now - since >= dead_after_
             ? Presence::kDead
             : Presence::kSuspect;
}

NodeConditions NodeWatch::Judge(const ClusterView& view, absl::Time now) {
  const std::hash<std::string> hash;
  NodeConditions conditions;
  for (const NodeView& node : view.nodes()) {
    conditions[node.id] = {
        .presence = PresenceOf(node, now),
        .draining =
            node.state == AdminState::kDraining || !node.storage_fault.empty(),
        .drilled = drilled_.contains(node.id),
        .host = node.host.empty() ? node.id : hash(node.host),
        .rack = hash(node.rack)};
  }
  return conditions;
}

}  // namespace octo::coordinator::repair
