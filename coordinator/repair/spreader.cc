#include "coordinator/repair/spreader.h"

#include <algorithm>
#include <tuple>

namespace octo::coordinator::repair {
namespace {

constexpr int kMaxStripesPerRound = 1024;
// Puts also crowd a stripe now and then, to get round a slow node.
constexpr absl::Duration kLeastRest = absl::Minutes(1);
constexpr absl::Duration kRestPerStripe = absl::Milliseconds(10);

// How many chunks too many the node's rack or host holds; 0 also if the cluster
// has too few others to take them.
int Excess(const std::vector<const NodeView*>& holders, const NodeView& node,
           int NodeView::*domain, const std::vector<int>& takers,
           int tolerates) {
  int chunks = 0;
  for (const NodeView* other : holders) {
    chunks += other->*domain == node.*domain;
  }
  if (chunks <= tolerates) return 0;
  int room = 0;
  for (int nodes : takers) room += std::min(nodes, tolerates);
  return room >= static_cast<int>(holders.size()) ? chunks - tolerates : 0;
}

}  // namespace

int Spreader::ChooseChunk(const Round& round,
                          const StripeHealth& stripe) const {
  std::vector<const NodeView*> holders;
  for (uint64_t id : stripe.nodes) {
    holders.push_back(round.view().Find(id));
    // It joined after the round began.
    if (holders.back() == nullptr || !round.Present(id)) return -1;
  }
  const int tolerates = stripe.code->tolerates();
  int chosen = -1;
  std::tuple<int, int, double> worst;
  for (int i = 0; i < stripe.code->n(); ++i) {
    const NodeView& node = *holders[i];
    const int host =
        Excess(holders, node, &NodeView::host_index, takers_.hosts, tolerates);
    const int rack =
        Excess(holders, node, &NodeView::rack_index, takers_.racks, tolerates);
    if (host + rack == 0) continue;
    const double fill =
        static_cast<double>(round.holdings().at(node.id).bytes) /
        static_cast<double>(std::max<uint64_t>(node.capacity_bytes, 1));
    if (const std::tuple rank(host, rack, fill); rank > worst) {
      worst = rank;
      chosen = i;
    }
  }
  return chosen;
}

std::optional<Job> Spreader::PlanMove(Round& round,
                                      const StripeHealth& stripe) const {
  if (stripe.missing() != 0 || stripe.move != 0) return std::nullopt;
  const int index = ChooseChunk(round, stripe);
  if (index < 0) return std::nullopt;
  auto job = round.Plan(
      stripe, {.kind = JobKind::kRebalance, .move = codec::ChunkBit(index)});
  if (!job.ok()) return std::nullopt;
  std::vector<uint64_t> nodes = stripe.nodes;
  nodes[index] = job->worker();
  const Crowding before = Crowding::Of(round.view(), stripe.nodes);
  const Crowding after = Crowding::Of(round.view(), nodes);
  if (!after.NoWorseThan(before) || before.NoWorseThan(after)) {
    return std::nullopt;
  }
  return *std::move(job);
}

void Spreader::StartJobs(Round& round, const std::function<bool(Job)>& start) {
  const ClusterView& view = round.view();
  if (view.rack_count() <= 1 &&
      view.host_count() == static_cast<int>(view.nodes().size())) {
    active_ = false;
    return;
  }
  Counts takers{std::vector<int>(view.rack_count()),
                std::vector<int>(view.host_count())};
  for (const NodeView& node : view.nodes()) {
    if (!round.Usable(node) || node.free_bytes == 0) continue;
    ++takers.racks[node.rack_index];
    ++takers.hosts[node.host_index];
  }
  if (takers != takers_) again_ = true;
  takers_ = std::move(takers);
  if (cursor_ == 0) {
    if (!again_ && round.now() < rest_until_) return;
    again_ = false;
    rest_until_ = absl::InfinitePast();
  }

  const Slot slots = round.health().slot_count();
  for (int i = 0; i < kMaxStripesPerRound && cursor_ < slots; ++i, ++cursor_) {
    const auto stripe = round.health().At(cursor_);
    auto job = stripe ? PlanMove(round, *stripe) : std::nullopt;
    if (!job) continue;
    // The stripe may need more than one move.
    again_ = active_ = true;
    if (!start(*std::move(job))) return;
  }
  if (cursor_ < slots) return;
  cursor_ = 0;
  active_ = active_ && again_;
  rest_until_ = round.now() + kLeastRest + slots * kRestPerStripe;
}

}  // namespace octo::coordinator::repair
