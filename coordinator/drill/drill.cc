#include "coordinator/drill/drill.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace octo::coordinator {
namespace {

// Together, long enough for a node that has just died to be noticed.
constexpr int kMaxAttempts = 5;
constexpr absl::Duration kRetryPause = absl::Seconds(1);

// The nodes that could take a rebuilt chunk, if they hold none of its stripe.
std::set<uint64_t> Destinations(const ClusterView& view,
                                const std::set<uint64_t>& drilled) {
  std::set<uint64_t> nodes;
  for (const NodeView& node : view.nodes()) {
    if (node.writable() && node.free_bytes > 0 && !drilled.contains(node.id)) {
      nodes.insert(node.id);
    }
  }
  return nodes;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Drill>> Drill::Prepare(
    uint64_t id, std::set<uint64_t> nodes, bool commit, const HealthMap& health,
    const ClusterView& view, absl::Time now) {
  std::unique_ptr<Drill> drill(new Drill(std::move(nodes), now));
  const std::set<uint64_t> destinations = Destinations(view, drill->nodes_);
  uint64_t doomed = 0;
  uint64_t homeless = 0;
  health.ForEachOn(drill->nodes_, [&](const StripeHealth& stripe) {
    const codec::ChunkSet lost = stripe.ChunksOn(drill->nodes_);
    doomed += !stripe.code->Survives(lost | stripe.missing());
    homeless += static_cast<int>(destinations.size()) <
                codec::CountChunks(lost | stripe.ChunksOn(destinations));
    drill->Add(stripe);
  });
  const char* those = drill->nodes_.size() == 1 ? "that node" : "those nodes";
  if (drill->pending_.empty()) {
    return absl::FailedPreconditionError(absl::StrCat(
        "no stripe has a chunk on ", those, "; see `octo node list`"));
  }
  if (doomed > 0) {
    return absl::FailedPreconditionError(absl::StrCat(
        Counted(doomed, "stripe"), " would not survive the loss of ", those,
        "; name fewer nodes, or see `octo fsck`"));
  }
  if (commit && homeless > 0) {
    return absl::FailedPreconditionError(absl::StrCat(
        Counted(homeless, "stripe"),
        " would have no spare node to keep a rebuilt chunk; add a node, or "
        "rehearse without --commit"));
  }
  std::stable_sort(
      drill->pending_.begin(), drill->pending_.end(),
      [](const Pending& a, const Pending& b) { return a.margin < b.margin; });
  drill->report_.set_drill_id(id);
  drill->report_.set_commit(commit);
  for (uint64_t node : drill->nodes_) drill->report_.add_nodes(node);
  return drill;
}

void Drill::Add(const StripeHealth& stripe) {
  const codec::ChunkSet lost = stripe.ChunksOn(nodes_);
  const auto chunks = static_cast<uint32_t>(codec::CountChunks(lost));
  pending_.push_back({stripe.key, chunks,
                      static_cast<uint32_t>(stripe.chunk_bytes),
                      stripe.code->Margin(lost | stripe.missing())});
  report_.set_stripes(report_.stripes() + 1);
  CountLost(pending_.back(), 1);
}

void Drill::CountLost(const Pending& stripe, int sign) {
  const int64_t chunks = sign * int64_t{stripe.chunks};
  report_.set_lost_chunks(report_.lost_chunks() + chunks);
  report_.set_lost_bytes(report_.lost_bytes() + chunks * stripe.chunk_bytes);
}

bool Drill::Try(Round& round, const Attempt& attempt) {
  if (round.now() < attempt.not_before) return false;
  const auto stripe = round.health().Find(attempt.stripe.key);
  const codec::ChunkSet lost = stripe ? stripe->ChunksOn(nodes_) : 0;
  if (lost == 0) {
    // The stripe was deleted, or really repaired, since the drill began.
    CountLost(attempt.stripe, -1);
    report_.set_stripes(report_.stripes() - 1);
    return true;
  }
  auto job = round.Plan(
      *stripe,
      {.kind = report_.commit() ? JobKind::kDrill : JobKind::kRehearsal,
       .rebuild = lost,
       .avoided_node = attempt.failed_node,
       .excluded_nodes = {nodes_.begin(), nodes_.end()}});
  if (!job.ok()) {
    Fail(attempt, job.status(), round.now());
    return true;
  }
  if (!round.Start(*std::move(job))) return false;
  Attempt& running = running_[stripe->key] = attempt;
  // Some of its chunks may have left the nodes since it was counted.
  CountLost(running.stripe, -1);
  running.stripe.chunks = codec::CountChunks(lost);
  CountLost(running.stripe, 1);
  return true;
}

void Drill::StartJobs(Round& round) {
  if (exhausted_) return;
  for (const Attempt& attempt : std::exchange(waiting_, {})) {
    if (!Try(round, attempt)) waiting_.push_back(attempt);
  }
  while (!pending_.empty() && !round.full() &&
         waiting_.size() < kMaxBusyPerRound) {
    Attempt attempt;
    attempt.stripe = pending_.front();
    pending_.pop_front();
    if (!Try(round, attempt)) waiting_.push_back(attempt);
  }
  report_.set_seconds(absl::ToDoubleSeconds(round.now() - started_));
  if (!pending_.empty() || !waiting_.empty() || !running_.empty()) return;

  if (report_.commit() && report_.failed_stripes() == 0) {
    // Puts that were under way at the start may have staged more.
    round.health().ForEachOn(
        nodes_, [this](const StripeHealth& stripe) { Add(stripe); });
  }
  exhausted_ = pending_.empty();
}

void Drill::Fail(Attempt attempt, const absl::Status& status, absl::Time now) {
  if (++attempt.failures < kMaxAttempts) {
    attempt.not_before = now + (attempt.failures - 1) * kRetryPause;
    waiting_.push_back(attempt);
    return;
  }
  report_.set_failed_stripes(report_.failed_stripes() + 1);
  if (report_.error().empty()) {
    report_.set_error(std::string(status.message()));
  }
  // With this many failures the cause is general, and the rest would follow.
  if (report_.failed_stripes() >= kMaxBusyPerRound) pending_.clear();
}

void Drill::Finish(const Job& job, const Outcome& outcome, absl::Time now) {
  Attempt attempt = running_.extract(job.stripe.key).mapped();
  for (const auto& [node_id, bytes] : outcome.helpers) helpers_.insert(node_id);
  report_.set_helpers(static_cast<uint32_t>(helpers_.size()));
  report_.set_network_bytes(report_.network_bytes() + outcome.network_bytes());
  report_.set_disk_read_bytes(report_.disk_read_bytes() +
                              outcome.disk_read_bytes);
  report_.set_forwarded_bytes(report_.forwarded_bytes() +
                              outcome.forwarded_bytes);
  // A rehearsal keeps nothing, so a partial one starts again from scratch.
  if (report_.commit() ? outcome.done != 0 : outcome.status.ok()) {
    const uint64_t chunk_bytes = job.stripe.chunk_bytes;
    const int done = codec::CountChunks(outcome.done);
    report_.set_rebuilt_bytes(report_.rebuilt_bytes() + done * chunk_bytes);
    report_.set_reed_solomon_bytes(report_.reed_solomon_bytes() +
                                   job.stripe.code->k() * chunk_bytes +
                                   outcome.forwarded_bytes);
    attempt.stripe.chunks -= done;
  }
  if (attempt.stripe.chunks == 0) return;
  attempt.failed_node = job.worker();
  Fail(attempt,
       outcome.status.ok()
           ? absl::ResourceExhaustedError("too few nodes have room")
           : outcome.status,
       now);
}

void Drill::Conclude(const absl::Status& status) {
  if (report_.error().empty()) {
    report_.set_error(std::string(status.message()));
  }
  report_.set_verified(report_.failed_stripes() == 0 &&
                       report_.rebuilt_bytes() == report_.lost_bytes());
  report_.set_done(true);
}

}  // namespace octo::coordinator
