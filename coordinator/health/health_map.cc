#include "coordinator/health/health_map.h"

#include <numeric>
#include <utility>

namespace octo::coordinator {
namespace {

// Stripes judged under one hold of the lock.
constexpr size_t kBatch = 512;

}  // namespace

// Locks the map and applies the queued changes, so that its holder sees every
// change that was reported before.
class HealthMap::Lock {
 public:
  explicit Lock(const HealthMap& map) : lock_(&map.mutex_) {
    std::vector<std::function<void()>> changes;
    {
      absl::MutexLock lock(&map.queue_mutex_);
      changes.swap(map.queued_);
    }
    for (const auto& apply : changes) apply();
  }

 private:
  absl::MutexLock lock_;
};

codec::ChunkSet StripeHealth::ChunksOn(
    const std::set<uint64_t>& node_ids) const {
  codec::ChunkSet chunks = 0;
  for (int i = 0; i < code->n(); ++i) {
    if (node_ids.contains(nodes[i])) chunks |= codec::ChunkBit(i);
  }
  return chunks;
}

void HealthMap::Load(const v1::Stripe& stripe,
                     const std::shared_ptr<const codec::Code>& code) {
  const Key key = Key::Of(stripe.key());
  const Lock lock(*this);
  if (!index_.Find(key) && !removed_while_loading_.contains(key)) {
    Store(stripe, code);
  }
}

void HealthMap::FinishLoading() {
  const Lock lock(*this);
  loaded_ = true;
  retired_while_loading_.clear();
  removed_while_loading_.clear();
}

void HealthMap::LoadAgain() {
  const Lock lock(*this);
  loaded_ = false;
}

void HealthMap::Queue(std::function<void()> change) {
  constexpr size_t kMaxQueued = 10'000;
  absl::ReleasableMutexLock lock(&queue_mutex_);
  queued_.push_back(std::move(change));
  if (queued_.size() < kMaxQueued) return;
  lock.Release();
  const Lock apply_the_queue(*this);
}

void HealthMap::OnStaged(const v1::Stripe& stripe,
                         const std::shared_ptr<const codec::Code>& code) {
  Queue([this, stripe, code] { Store(stripe, code); });
}

void HealthMap::OnSwapped(const v1::Stripe& stripe,
                          const std::shared_ptr<const codec::Code>& code) {
  Queue([this, stripe, code] {
    // A repair may finish after its stripe was retired.
    if (!loaded_ || index_.Find(Key::Of(stripe.key()))) Store(stripe, code);
  });
}

void HealthMap::OnRemoved(const Key& key) {
  Queue([this, key] {
    if (!loaded_ && !Retired(key)) removed_while_loading_.insert(key);
    if (const auto position = index_.Find(key)) Erase(*position);
  });
}

void HealthMap::OnRetired(uint64_t upload_id, uint64_t segment_id) {
  Queue([this, upload_id, segment_id] {
    if (!loaded_) retired_while_loading_.emplace(upload_id, segment_id);
    while (const auto position =
               index_.LowerBound({upload_id, segment_id, 0})) {
      const Key& key = index_.at(*position).key;
      if (key.upload_id != upload_id) return;
      if (segment_id != 0 && key.segment_id != segment_id) return;
      Erase(*position);
    }
  });
}

bool HealthMap::Retired(const Key& key) const {
  return retired_while_loading_.contains({key.upload_id, 0}) ||
         retired_while_loading_.contains({key.upload_id, key.segment_id});
}

void HealthMap::Store(const v1::Stripe& stripe,
                      const std::shared_ptr<const codec::Code>& code) {
  const Key key = Key::Of(stripe.key());
  if (Retired(key)) return;
  if (const auto position = index_.Find(key)) {
    Uncount(*position);
    index_.Update(*position, stripe);
    due_.ForgetSetback(*position);
    Count(*position);
  } else {
    Count(index_.Insert(stripe, code));
  }
}

void HealthMap::Erase(Position position) {
  Uncount(position);
  due_.ForgetSetback(position);
  index_.Erase(position);
}

void HealthMap::SetConditions(const NodeConditions& conditions,
                              const SpreadRoom& room) {
  // Update the room for spreading before the nodes' conditions. Otherwise a
  // crowded stripe whose node is back could look healthy for a moment.
  SetRoom(room);
  std::set<uint64_t> changed;
  {
    const Lock lock(*this);
    for (const auto& [id, condition] : conditions) {
      // The index numbers nodes in 16 bits, so spend no number on a removed
      // node that no stripe names.
      if (condition.removed && index_.FindNode(id) == nullptr) continue;
      if (judge_.SetCondition(index_.NumberOf(id), condition))
        changed.insert(id);
    }
    if (changed.empty()) return;
    due_.CutWaitsShort();
  }
  Recount(PositionsOn(changed));
}

void HealthMap::SetRoom(const SpreadRoom& room) {
  std::vector<Position> positions;
  {
    const Lock lock(*this);
    if (judge_.SetRoom(room)) positions.resize(index_.position_count());
  }
  std::iota(positions.begin(), positions.end(), 0);
  Recount(positions);
}

SpreadRoom HealthMap::room() const {
  const Lock lock(*this);
  return judge_.room();
}

void HealthMap::Recount(const std::vector<Position>& positions) {
  for (size_t first = 0; first < positions.size(); first += kBatch) {
    const Lock lock(*this);
    for (Position position :
         absl::MakeConstSpan(positions).subspan(first, kBatch)) {
      if (!index_.Occupied(position)) continue;
      Uncount(position);
      Count(position);
    }
  }
}

bool HealthMap::MarkChunk(const Key& key, uint64_t node_id, uint64_t chunk_id,
                          bool bad) {
  const Lock lock(*this);
  const auto position = index_.Find(key);
  if (!position) return false;
  StripeIndex::Entry& entry = index_.at(*position);
  const auto chunk = index_.Locate(entry, node_id, chunk_id);
  if (!chunk || codec::HasChunk(entry.bad, *chunk) == bad) return false;
  Uncount(*position);
  entry.bad ^= codec::ChunkBit(*chunk);
  due_.ForgetSetback(*position);
  Count(*position);
  return true;
}

std::optional<Position> HealthMap::PositionWithChunk(const Key& key,
                                                     uint64_t node_id,
                                                     uint64_t chunk_id) const {
  const Lock lock(*this);
  const auto position = index_.Find(key);
  if (position && index_.Locate(index_.at(*position), node_id, chunk_id))
    return position;
  return std::nullopt;
}

void HealthMap::Count(Position position) {
  StripeIndex::Entry& entry = index_.at(position);
  entry.standing = judge_.StandingOf(entry);
  tally_.Add(position);
  if (entry.standing.due_chunks == 0) due_.ForgetSetback(position);
  due_.Add(position);
}

void HealthMap::Uncount(Position position) {
  tally_.Remove(position);
  due_.Remove(position);
}

StripeHealth HealthMap::Describe(Position position) const {
  const StripeIndex::Entry& entry = index_.at(position);
  StripeHealth stripe;
  static_cast<ChunkHealth&>(stripe) = judge_.Assess(entry);
  stripe.position = position;
  stripe.key = entry.key;
  stripe.code = &index_.CodeOf(entry);
  stripe.chunk_bytes = index_.ChunkBytesOf(entry);
  stripe.priority = entry.standing.priority;
  stripe.crowded = entry.standing.crowded;
  stripe.nodes.reserve(stripe.code->n());
  for (const StripeIndex::Chunk chunk : index_.ChunksOf(entry)) {
    stripe.nodes.push_back(index_.nodes()[chunk.node].id);
  }
  if (const auto setback = due_.setbacks().find(position);
      setback != due_.setbacks().end()) {
    stripe.failure = *setback->second.reason;
    stripe.failed_node = setback->second.failed_node;
  }
  return stripe;
}

HealthSummary HealthMap::Summary() const {
  const Lock lock(*this);
  HealthSummary summary = tally_.Summary();
  summary.stuck_stripes = due_.setbacks().size();
  return summary;
}

NodeHoldings HealthMap::Holdings() const {
  const Lock lock(*this);
  NodeHoldings holdings;
  for (size_t number = 1; number < index_.nodes().size(); ++number) {
    const StripeIndex::Node& node = index_.nodes()[number];
    holdings[node.id] = {
        judge_.ConditionOf(static_cast<StripeIndex::NodeNumber>(number)),
        node.chunks, node.bytes};
  }
  return holdings;
}

std::optional<StripeHealth> HealthMap::Find(const Key& key) const {
  const Lock lock(*this);
  const auto position = index_.Find(key);
  if (!position) return std::nullopt;
  return Describe(*position);
}

std::optional<StripeHealth> HealthMap::At(Position position) const {
  const Lock lock(*this);
  if (!index_.Occupied(position)) return std::nullopt;
  return Describe(position);
}

Position HealthMap::position_count() const {
  const Lock lock(*this);
  return index_.position_count();
}

uint64_t HealthMap::OldestUploadId() const {
  const Lock lock(*this);
  const auto position = index_.LowerBound(Key());
  return position ? index_.at(*position).key.upload_id : 0;
}

std::vector<Position> HealthMap::PositionsOn(
    const std::set<uint64_t>& node_ids) const {
  std::vector<bool> present;
  for (uint64_t id : node_ids) {
    const Lock lock(*this);
    present.resize(index_.position_count());
    if (const StripeIndex::Node* node = index_.FindNode(id)) {
      for (Position position : node->positions) present[position] = true;
    }
  }
  std::vector<Position> positions;
  for (Position position = 0; position < present.size(); ++position) {
    if (present[position]) positions.push_back(position);
  }
  return positions;
}

void HealthMap::ForEachOn(
    const std::set<uint64_t>& node_ids,
    const std::function<void(const StripeHealth&)>& visit) const {
  for (Position position : PositionsOn(node_ids)) {
    const auto stripe = At(position);
    if (stripe && stripe->ChunksOn(node_ids) != 0) visit(*stripe);
  }
}

std::optional<StripeHealth> HealthMap::NextCrowded(Position first) const {
  const Lock lock(*this);
  const auto next = tally_.crowded().lower_bound(first);
  if (next == tally_.crowded().end()) return std::nullopt;
  return Describe(*next);
}

std::vector<StripeHealth> HealthMap::Problems(const std::optional<Key>& after,
                                              size_t limit) const {
  const Lock lock(*this);
  std::vector<StripeHealth> stripes;
  for (auto position = after ? tally_.problems().upper_bound(*after)
                             : tally_.problems().begin();
       position != tally_.problems().end() && stripes.size() < limit;
       ++position) {
    stripes.push_back(Describe(*position));
  }
  return stripes;
}

std::vector<StripeHealth> HealthMap::Stuck(size_t limit) const {
  const Lock lock(*this);
  std::vector<StripeHealth> stripes;
  for (const auto& [position, setback] : due_.setbacks()) {
    if (stripes.size() == limit) break;
    stripes.push_back(Describe(position));
  }
  return stripes;
}

std::optional<StripeHealth> HealthMap::NextDue(
    const StripeHealth* after) const {
  std::optional<DueQueue::Rank> rank;
  if (after != nullptr) rank.emplace(after->priority, after->position);
  const Lock lock(*this);
  const auto next = due_.Next(rank);
  if (!next) return std::nullopt;
  return Describe(*next);
}

bool HealthMap::Claim(const Key& key) {
  const Lock lock(*this);
  const auto position = index_.Find(key);
  if (!position || index_.at(*position).claimed) return false;
  index_.at(*position).claimed = true;
  due_.Remove(*position);
  return true;
}

void HealthMap::Release(const Key& key) {
  const Lock lock(*this);
  const auto position = index_.Find(key);
  if (!position) return;
  index_.at(*position).claimed = false;
  due_.Add(*position);
}

void HealthMap::BackOff(const Key& key, const std::string& reason,
                        uint64_t failed_node, absl::Time now) {
  const Lock lock(*this);
  if (const auto position = index_.Find(key)) {
    due_.BackOff(*position, reason, failed_node, now);
  }
}

void HealthMap::Tick(absl::Time now) {
  const Lock lock(*this);
  due_.Tick(now);
}

}  // namespace octo::coordinator
