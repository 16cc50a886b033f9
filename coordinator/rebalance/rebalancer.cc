#include "coordinator/rebalance/rebalancer.h"

#include <algorithm>

namespace octo::coordinator {
namespace {

// Thresholds for how full a node is, as shares of the mean over all nodes.
constexpr double kFullEnough = 0.97;
constexpr double kStarved = 0.75;
// A node that is fewer chunks than this below the mean may be so by chance.
constexpr double kStarvedChunks = 64;

constexpr int kMaxStripesPerRound = 1024;
constexpr size_t kMaxTakersPerStripe = 16;
// After going through all stripes without finding a move, the search rests this
// long, so that it takes little CPU.
constexpr absl::Duration kLeastRest = absl::Seconds(2);
constexpr absl::Duration kRestPerStripe = absl::Milliseconds(1);
constexpr absl::Duration kPauseAfterFailure = absl::Seconds(2);
// A prime. Striding by it gives a new node stripes of every age.
constexpr uint64_t kStride = 4'294'967'291;

}  // namespace

bool Rebalancer::Start(Round& round, Job job) {
  const uint64_t taker = job.worker();
  const uint64_t giver = job.stripe.nodes[job.targets.front().index];
  const auto bytes = static_cast<double>(job.stripe.chunk_bytes);
  if (round.now() < failed_until_[taker] || !round.Start(std::move(job))) {
    return false;
  }
  in_flight_[taker] += bytes;
  in_flight_[giver] -= bytes;
  ++running_;
  return true;
}

Rebalancer::Survey Rebalancer::TakeSurvey(Round& round) {
  Survey survey;
  survey.racks.resize(round.view().rack_count());
  survey.hosts.resize(round.view().host_count());
  Fill total;
  double chunks = 0;
  for (const NodeView& node : round.view().nodes()) {
    if (!round.Usable(node) || node.capacity_bytes == 0) continue;
    const NodeHolding& holding = round.holdings().at(node.id);
    const Fill fill = {static_cast<double>(holding.bytes) + in_flight_[node.id],
                       static_cast<double>(node.capacity_bytes)};
    survey.fills[node.id] = fill;
    for (Fill* sum : {&total, &survey.racks[node.rack_index],
                      &survey.hosts[node.host_index]}) {
      sum->bytes += fill.bytes;
      sum->capacity += fill.capacity;
    }
    chunks += static_cast<double>(holding.chunks);
  }
  if (chunks == 0) return survey;
  survey.mean = total.With(0);

  const uint64_t oldest = round.health().OldestUploadId();
  for (const auto& [id, fill] : survey.fills) {
    const double share = survey.mean * fill.capacity;
    if (fill.bytes >= kFullEnough * share) {
      starved_.erase(id);
      continue;
    }
    if (fill.bytes < kStarved * share &&
        share - fill.bytes > kStarvedChunks * total.bytes / chunks) {
      starved_.insert(id);
    }
    const NodeView* node = round.view().Find(id);
    if (starved_.contains(id) ||
        oldest < static_cast<uint64_t>(node->joined_micros)) {
      survey.takers.push_back(node);
    }
  }
  std::sort(survey.takers.begin(), survey.takers.end(),
            [&](const NodeView* a, const NodeView* b) {
              return survey.fills[a->id].With(0) < survey.fills[b->id].With(0);
            });
  return survey;
}

bool Rebalancer::Wants(const Survey& survey, const NodeView& taker,
                       const StripeHealth& stripe) const {
  // An upload's id is the time at which it began, in microseconds.
  const bool predates_taker =
      stripe.key.upload_id < static_cast<uint64_t>(taker.joined_micros);
  return (predates_taker || starved_.contains(taker.id)) &&
         taker.free_bytes > 2 * stripe.chunk_bytes &&
         survey.fills.at(taker.id).With(0) < kFullEnough * survey.mean &&
         std::find(stripe.nodes.begin(), stripe.nodes.end(), taker.id) ==
             stripe.nodes.end();
}

// Spreading stripes may keep a whole rack or host below the cluster's mean. Its
// nodes then even out among themselves, towards their own mean.
double Rebalancer::GivingLevel(const Survey& survey, const NodeView& giver,
                               const NodeView& taker) {
  double level = survey.mean;
  if (giver.rack_index == taker.rack_index) {
    level = std::min(level, survey.racks[giver.rack_index].With(0));
  }
  if (giver.host_index == taker.host_index) {
    level = std::min(level, survey.hosts[giver.host_index].With(0));
  }
  return level;
}

int Rebalancer::ChooseChunk(const Survey& survey, const ClusterView& view,
                            const NodeView& taker, const StripeHealth& stripe) {
  const auto bytes = static_cast<double>(stripe.chunk_bytes);
  const double taker_after = survey.fills.at(taker.id).With(bytes);
  const Crowding before = Crowding::Of(view, stripe.nodes);
  int chosen = -1;
  double fullest = 0;
  for (int i = 0; i < stripe.code->n(); ++i) {
    const auto giver = survey.fills.find(stripe.nodes[i]);
    if (giver == survey.fills.end() || giver->second.With(0) <= fullest ||
        giver->second.With(-bytes) < taker_after ||
        giver->second.With(0) <=
            GivingLevel(survey, *view.Find(giver->first), taker)) {
      continue;
    }
    std::vector<uint64_t> after = stripe.nodes;
    after[i] = taker.id;
    if (!Crowding::Of(view, after).NoWorseThan(before)) continue;
    chosen = i;
    fullest = giver->second.With(0);
  }
  return chosen;
}

bool Rebalancer::Consider(Round& round, Survey& survey,
                          const StripeHealth& stripe) {
  size_t idle_takers = 0;
  for (const NodeView* taker : survey.takers) {
    if (round.now() < failed_until_[taker->id] ||
        !round.throttle().CanWork(taker->id, JobKind::kRebalance,
                                  round.now())) {
      // This node is busy but might want the stripe, so the search must not
      // conclude that nothing is left to move.
      fruitless_ = 0;
      continue;
    }
    if (++idle_takers > kMaxTakersPerStripe) break;
    if (!Wants(survey, *taker, stripe)) continue;
    const int index = ChooseChunk(survey, round.view(), *taker, stripe);
    if (index < 0) continue;
    fruitless_ = 0;
    if (Start(round, {.kind = JobKind::kRebalance,
                      .stripe = stripe,
                      .targets = {{index, taker->id}}})) {
      const auto bytes = static_cast<double>(stripe.chunk_bytes);
      survey.fills[taker->id].bytes += bytes;
      survey.fills[stripe.nodes[index]].bytes -= bytes;
    }
    break;
  }
  return idle_takers > 0;
}

void Rebalancer::StartJobs(Round& round) {
  spreader_.StartJobs(round,
                      [&](Job job) { return Start(round, std::move(job)); });
  // The spreader's moves also fill the emptiest nodes, so let them finish
  // first.
  if (spreader_.active()) return;
  Survey survey = TakeSurvey(round);
  std::set<uint64_t> takers;
  for (const NodeView* taker : survey.takers) takers.insert(taker->id);
  const bool resting =
      round.now() < rest_until_ &&
      std::includes(rested_takers_.begin(), rested_takers_.end(),
                    takers.begin(), takers.end());
  searching_ = !takers.empty() && !resting;
  const uint64_t positions = round.health().position_count();
  for (int i = 0; searching_ && i < kMaxStripesPerRound && !round.full(); ++i) {
    if (fruitless_ >= positions) {
      // A move counts on both nodes for a moment as it commits, which may have
      // hidden another. So do not rest until all have ended.
      if (running_ > 0) return;
      fruitless_ = 0;
      rest_until_ = round.now() + kLeastRest + positions * kRestPerStripe;
      rested_takers_ = std::move(takers);
      searching_ = false;
      return;
    }
    ++fruitless_;
    cursor_ = (cursor_ + kStride) % positions;
    const auto stripe = round.health().At(static_cast<Position>(cursor_));
    if (!stripe) continue;
    if (stripe->missing() != 0 || stripe->move != 0) continue;
    if (!Consider(round, survey, *stripe)) return;
  }
}

void Rebalancer::Finish(const Job& job, const Outcome& outcome,
                        absl::Time now) {
  const auto bytes = static_cast<double>(job.stripe.chunk_bytes);
  in_flight_[job.worker()] -= bytes;
  in_flight_[job.stripe.nodes[job.targets.front().index]] += bytes;
  --running_;
  fruitless_ = 0;
  if (!outcome.status.ok() && !absl::IsAborted(outcome.status)) {
    failed_until_[job.worker()] = now + kPauseAfterFailure;
  }
}

}  // namespace octo::coordinator
