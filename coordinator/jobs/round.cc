#include "coordinator/jobs/round.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/base/text.h"
#include "coordinator/cluster/placement.h"

namespace octo::coordinator {
namespace {

absl::Status TooFewChunks(const StripeHealth& stripe, codec::ChunkSet missing) {
  std::vector<std::string> nodes;
  for (int index : codec::ListChunks(missing)) {
    if (stripe.nodes[index] != 0) {
      nodes.push_back(FormatId(stripe.nodes[index]));
    }
  }
  std::sort(nodes.begin(), nodes.end());
  return absl::FailedPreconditionError(absl::StrCat(
      "only ", stripe.code->n() - codec::CountChunks(missing), " of ",
      stripe.code->n(), " chunks can be read, too few for ",
      stripe.code->spec().ToString(), "; the others were on ",
      absl::StrJoin(nodes, ", ")));
}

std::vector<uint64_t> Joined(std::vector<uint64_t> first,
                             const std::vector<uint64_t>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace

Crowding Crowding::Of(const ClusterView& view,
                      const std::vector<uint64_t>& node_ids) {
  Crowding crowding;
  std::vector<const NodeView*> nodes;
  for (uint64_t id : node_ids) {
    const NodeView* node = view.Find(id);
    if (node == nullptr) continue;
    for (const NodeView* other : nodes) {
      crowding.rack += other->rack_index == node->rack_index;
      crowding.host += other->host_index == node->host_index;
    }
    nodes.push_back(node);
  }
  return crowding;
}

Round::Round(const ClusterView& view, absl::Time now, HealthMap& health,
             Throttle& throttle, codec::Random& random, size_t max_jobs)
    : view_(view),
      now_(now),
      health_(health),
      holdings_(health.Holdings()),
      throttle_(throttle),
      random_(random),
      max_jobs_(max_jobs) {
  for (const NodeView& node : view.nodes()) {
    if (node.writable() && !Usable(node)) barred_.push_back(node.id);
  }
}

bool Round::Present(uint64_t node_id) const {
  const auto node = holdings_.find(node_id);
  return node != holdings_.end() &&
         node->second.condition.presence == Presence::kUp;
}

bool Round::Usable(const NodeView& node) const {
  return node.writable() && Present(node.id);
}

absl::StatusOr<codec::ChunkSet> Round::Unreadable(const StripeHealth& stripe,
                                                  const Need& need) const {
  const codec::ChunkSet missing = stripe.missing() | need.rebuild;
  if (stripe.code->Survives(missing)) return missing;
  if (need.kind == JobKind::kRepair || need.kind == JobKind::kDrain) {
    // As a last resort: a damaged chunk may still have the rows that are
    // needed, and a node that cannot be checked may still serve reads.
    codec::ChunkSet gone = 0;
    for (int index : codec::ListChunks(missing)) {
      const NodeView* node = view_.Find(stripe.nodes[index]);
      if (node == nullptr || !node->up()) gone |= codec::ChunkBit(index);
    }
    if (stripe.code->Survives(gone)) return gone;
  }
  return TooFewChunks(stripe, missing);
}

std::vector<uint64_t> Round::Place(const StripeHealth& stripe, const Need& need,
                                   codec::ChunkSet leaving) {
  PlacementRequest request{.count = codec::CountChunks(leaving),
                           .chunk_bytes = stripe.chunk_bytes,
                           .tolerates = stripe.code->tolerates(),
                           .holders = {},
                           .excluded = Joined(barred_, need.excluded_nodes),
                           .avoided = {need.avoided_node}};
  for (int i = 0; i < stripe.code->n(); ++i) {
    (codec::HasChunk(leaving, i) ? request.excluded : request.holders)
        .push_back(stripe.nodes[i]);
  }
  // Avoid the node that failed even if that crowds the stripe: crowding is
  // undone later, whereas the node may fail for ever.
  const PlacementRequest last_resort = request;
  request.excluded.push_back(need.avoided_node);
  std::vector<uint64_t> best = PlaceChunks(view_, request, random_);
  if (static_cast<int>(best.size()) < request.count && need.avoided_node != 0) {
    best = PlaceChunks(view_, last_resort, random_);
  }
  if (best.empty()) return best;
  const Crowding least = Crowding::Of(view_, Joined(request.holders, best));
  // Prefer a node without a job, because jobs on one node share its network
  // link.
  for (const bool idle_only : {true, false}) {
    const auto suits = [&](uint64_t node_id) {
      return throttle_.CanWork(node_id, need.kind, now_) &&
             (!idle_only || throttle_.IsIdle(node_id));
    };
    if (suits(best.front())) break;
    PlacementRequest narrowed = request;
    for (const NodeView& node : view_.nodes()) {
      if (node.writable() && !suits(node.id))
        narrowed.excluded.push_back(node.id);
    }
    std::vector<uint64_t> other = PlaceChunks(view_, narrowed, random_);
    if (other.size() == best.size() &&
        Crowding::Of(view_, Joined(request.holders, other))
            .NoWorseThan(least)) {
      return other;
    }
  }
  return best;
}

std::vector<Target> Round::StoringTargets(const StripeHealth& stripe,
                                          const Need& need) {
  // A bad chunk is rebuilt where it was, which keeps the spread and needs no
  // spare node, unless that has just failed.
  codec::ChunkSet can_stay = 0;
  codec::ChunkSet staying = 0;
  for (int index : codec::ListChunks(need.rebuild & stripe.bad)) {
    const NodeView* node = view_.Find(stripe.nodes[index]);
    if (node != nullptr && Usable(*node) &&
        node->free_bytes >= stripe.chunk_bytes) {
      can_stay |= codec::ChunkBit(index);
      if (node->id != need.avoided_node) staying |= codec::ChunkBit(index);
    }
  }
  std::vector<Target> targets;
  std::vector<uint64_t> nodes =
      Place(stripe, need, (need.rebuild | need.move) & ~staying);
  for (const codec::ChunkSet group :
       {need.rebuild & ~can_stay, need.move, can_stay & ~staying}) {
    for (int index : codec::ListChunks(group)) {
      if (targets.size() < nodes.size()) {
        targets.push_back({index, nodes[targets.size()]});
      } else {
        staying |= can_stay & codec::ChunkBit(index);
      }
    }
  }
  for (int index : codec::ListChunks(staying)) {
    targets.push_back({index, stripe.nodes[index]});
  }
  return targets;
}

// Nothing is stored, so any node can stand in for the destinations. One without
// a chunk of the stripe is the most like them.
std::vector<Target> Round::RehearsingTargets(const StripeHealth& stripe,
                                             const Need& need) {
  std::vector<uint64_t> nodes = Place(stripe, need, need.rebuild);
  std::erase(nodes, need.avoided_node);
  if (nodes.empty()) {
    for (int index : codec::ListChunks(stripe.code->all_chunks() &
                                       ~stripe.missing() & ~need.rebuild)) {
      nodes.push_back(stripe.nodes[index]);
    }
    if (nodes.size() > 1) std::erase(nodes, need.avoided_node);
    random_.Shuffle(nodes);
  }
  std::vector<Target> targets;
  for (int index : codec::ListChunks(need.rebuild)) {
    targets.push_back({index, nodes.front()});
  }
  return targets;
}

absl::StatusOr<Job> Round::Plan(const StripeHealth& stripe, const Need& need) {
  Job job;
  job.kind = need.kind;
  job.stripe = stripe;
  Need possible = need;
  if (const auto unreadable = Unreadable(stripe, need); unreadable.ok()) {
    job.unreadable = *unreadable;
  } else if (need.move != 0) {
    // Too little is left to rebuild anything, but the chunks on draining nodes
    // can still be copied.
    job.unreadable = stripe.missing();
    possible.rebuild = 0;
  } else {
    return unreadable.status();
  }
  job.targets = need.kind == JobKind::kRehearsal
                    ? RehearsingTargets(stripe, possible)
                    : StoringTargets(stripe, possible);
  if (job.targets.empty()) {
    return absl::ResourceExhaustedError(
        "every node that is up and has room already holds a chunk of it; add "
        "a node, or bring one back");
  }
  return job;
}

bool Round::Start(Job job) {
  if (full() || !throttle_.Admits(job, now_) ||
      !health_.Claim(job.stripe.key)) {
    return false;
  }
  throttle_.Start(job);
  jobs_.push_back(std::move(job));
  return true;
}

}  // namespace octo::coordinator
