#include "coordinator/repair/scheduler.h"

#include <limits>

#include "absl/strings/str_cat.h"

namespace octo::coordinator {
namespace {

// An outage is at least this many nodes, and more than a third of all.
constexpr int kLeastOutage = 3;
constexpr int kMaxStripesPerRound = 4096;
constexpr int kNoneWaiting = std::numeric_limits<int>::max();

bool IsOutage(int away, int all) {
  return away >= kLeastOutage && 3 * away > all;
}

// In an outage a stripe gets only one chunk back, so that one more failure
// loses nothing. That needs little space, and is not done for nodes that may
// only be rebooting.
Need NeedOf(const StripeHealth& stripe, bool outage) {
  Need need{.kind = stripe.rebuild != 0 ? JobKind::kRepair : JobKind::kDrain,
            .rebuild = stripe.rebuild,
            .move = stripe.move,
            .avoided_node = stripe.failed_node};
  if (!outage) return need;
  const codec::ChunkSet bad = stripe.rebuild & stripe.bad;
  const codec::ChunkSet gone = bad != 0 ? bad : stripe.rebuild & stripe.lost;
  need.rebuild = gone == 0 ? 0 : codec::ChunkBit(codec::ListChunks(gone)[0]);
  need.move = 0;
  return need;
}

}  // namespace

bool Scheduler::DetectOutage(const Round& round) {
  int all = 0;
  int away = 0;
  int quiet = 0;
  for (const auto& [id, holding] : round.holdings()) {
    const NodeView* node = round.view().Find(id);
    if (node == nullptr || node->state == AdminState::kRemoved) continue;
    const Presence presence = holding.condition.presence;
    if (presence != Presence::kUp) {
      if (holding.chunks == 0 || holding.condition.in_maintenance ||
          written_off_.contains(id)) {
        continue;
      }
      ++away;
      quiet += presence == Presence::kQuiet;
    }
    ++all;
  }
  progress_.set_pause_reason(
      !IsOutage(away - quiet, all)
          ? ""
          : absl::StrCat(away, " of ", all,
                         " nodes are away at once; bring them back, or run "
                         "`octo repair resume` to rebuild without them"));
  return IsOutage(away, all);
}

bool Scheduler::StartRepairs(Round& round) {
  const bool outage = !pause_reason().empty();
  const auto first = health_.NextDue(nullptr);
  if (passed_over_ && (!first || first->priority != passed_over_->priority)) {
    passed_over_.reset();
  }
  std::optional<StripeHealth> stripe = passed_over_;
  // Less urgent stripes must not take the nodes that these are waiting for.
  int waiting_priority = stripe ? stripe->priority : kNoneWaiting;
  int busy = 0;
  bool started = false;
  for (int i = 0; i < kMaxStripesPerRound && busy < kMaxBusyPerRound; ++i) {
    stripe = health_.NextDue(stripe ? &*stripe : nullptr);
    if (!stripe || stripe->priority > waiting_priority ||
        (outage && stripe->priority > 0)) {
      passed_over_.reset();
      return waiting_priority == kNoneWaiting;
    }
    if (round.full()) return false;
    const Need need = NeedOf(*stripe, outage);
    // Nothing to do yet: the stripe can wait for the outage to end, or its node
    // has just returned and the map has not caught up.
    if ((need.rebuild | need.move) == 0) continue;
    auto job = round.Plan(*stripe, need);
    if (!job.ok()) {
      health_.BackOff(stripe->key, std::string(job.status().message()), 0,
                      round.now());
    } else if (round.Start(*std::move(job))) {
      started = true;
    } else {
      ++busy;
      waiting_priority = stripe->priority;
    }
  }
  // The next round begins after these stripes, so that those which need one
  // slow node do not hold up all the others.
  if ((busy == kMaxBusyPerRound || outage) && !started) passed_over_ = stripe;
  return false;
}

std::vector<Job> Scheduler::Next(const ClusterView& view, absl::Time now) {
  health_.Tick(now);
  Round round(view, now, health_, throttle_, random_,
              max_running_ - progress_.running());
  const bool outage = DetectOutage(round);
  // While some of the nodes have only just gone silent, it is too soon to tell
  // an outage from a hiccup, so nothing starts.
  const bool undecided = outage && pause_reason().empty();
  const bool caught_up = !undecided && StartRepairs(round) && !outage;
  const bool drilling = drill_ != nullptr && !drill_->report().done();
  if (drilling) drill_->StartJobs(round);
  const bool may_rebalance = caught_up && !drilling;
  if (may_rebalance) rebalancer_.StartJobs(round);
  progress_.set_rebalancing(may_rebalance && rebalancer_.active());

  std::vector<Job> jobs = round.TakeJobs();
  progress_.set_running(progress_.running() +
                        static_cast<uint32_t>(jobs.size()));
  if (caught_up && progress_.running() == 0 && !rebalancer_.active()) {
    speed_.Reset();
  }
  speed_.Sample(now);
  return jobs;
}

void Scheduler::Finish(const Job& job, const Outcome& outcome, absl::Time now) {
  throttle_.Finish(job, outcome);
  progress_.set_running(progress_.running() - 1);
  if (job.kind == JobKind::kDrill || job.kind == JobKind::kRehearsal) {
    drill_->Finish(job, outcome, now);
  } else if (job.kind == JobKind::kRebalance) {
    rebalancer_.Finish(job, outcome, now);
  } else if (!outcome.status.ok()) {
    health_.BackOff(job.stripe.key, std::string(outcome.status.message()),
                    job.worker(), now);
  }
  health_.Release(job.stripe.key);
  if (job.kind == JobKind::kRehearsal) return;

  speed_.Record(job, outcome);
  const codec::ChunkSet lost = job.unreadable | job.stripe.missing();
  const uint64_t rebuilt = codec::CountChunks(outcome.done & lost);
  const uint64_t moved = codec::CountChunks(outcome.done & ~lost);
  const uint64_t bytes = job.stripe.chunk_bytes;
  progress_.set_rebuilt_chunks(progress_.rebuilt_chunks() + rebuilt);
  progress_.set_rebuilt_bytes(progress_.rebuilt_bytes() + rebuilt * bytes);
  progress_.set_moved_chunks(progress_.moved_chunks() + moved);
  progress_.set_moved_bytes(progress_.moved_bytes() + moved * bytes);
  progress_.set_network_bytes(progress_.network_bytes() +
                              outcome.network_bytes());
}

v1::RepairProgress Scheduler::Progress() const {
  const HealthSummary summary = health_.Summary();
  v1::RepairProgress progress = progress_;
  progress.set_backlog_stripes(summary.due_stripes);
  progress.set_backlog_bytes(summary.due_bytes);
  progress.set_stuck_stripes(summary.stuck_stripes);
  const double rate = speed_.BytesPerSecond();
  progress.set_bytes_per_second(static_cast<uint64_t>(rate));
  if (rate > 0 && progress.pause_reason().empty()) {
    progress.set_seconds_left(static_cast<double>(summary.due_bytes) / rate);
  }
  return progress;
}

}  // namespace octo::coordinator
