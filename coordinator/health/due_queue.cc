#include "coordinator/health/due_queue.h"

#include <algorithm>

#include "common/base/backoff.h"
#include "common/base/text.h"

namespace octo::coordinator {
namespace {

constexpr Backoff kRepairBackoff{absl::Seconds(1), absl::Seconds(256)};
constexpr size_t kMaxReasons = 4096;
constexpr size_t kMaxReasonBytes = 600;
constexpr int kMaxWakesPerTick = 2048;

}  // namespace

void DueQueue::Add(Position position) {
  const StripeIndex::Entry& entry = index_.at(position);
  if (entry.standing.due_chunks == 0 || entry.claimed) return;
  const auto setback = setbacks_.find(position);
  if (setback != setbacks_.end() && setback->second.until_micros != 0) return;
  ready_.emplace(entry.standing.priority, position);
}

void DueQueue::ForgetSetback(Position position) {
  const auto setback = setbacks_.find(position);
  if (setback == setbacks_.end()) return;
  waiting_.erase({setback->second.until_micros, position});
  setbacks_.erase(setback);
}

// A million stripes may be stuck, but mostly for the same few reasons.
std::shared_ptr<const std::string> DueQueue::Intern(const std::string& reason) {
  static const auto kOverflow =
      std::make_shared<const std::string>("its last attempt failed");
  if (const auto known = reasons_.find(reason); known != reasons_.end()) {
    return known->second;
  }
  if (reasons_.size() >= kMaxReasons) {
    std::erase_if(reasons_, [](const auto& known) {
      return known.second.use_count() == 1;
    });
    if (reasons_.size() >= kMaxReasons) return kOverflow;
  }
  return reasons_[reason] = std::make_shared<const std::string>(reason);
}

void DueQueue::Remove(Position position) {
  ready_.erase({index_.at(position).standing.priority, position});
}

std::optional<Position> DueQueue::Next(const std::optional<Rank>& after) const {
  const auto next = after ? ready_.upper_bound(*after) : ready_.begin();
  if (next == ready_.end()) return std::nullopt;
  return next->second;
}

void DueQueue::CutWaitsShort() {
  if (!waiting_.empty()) cut_until_micros_ = waiting_.rbegin()->first;
}

void DueQueue::BackOff(Position position, const std::string& reason,
                       uint64_t failed_node, absl::Time now) {
  if (index_.at(position).standing.due_chunks == 0) return;
  Remove(position);
  Setback& setback = setbacks_[position];
  waiting_.erase({setback.until_micros, position});
  setback.reason = Intern(Printable(reason.substr(0, kMaxReasonBytes)));
  setback.failed_node = failed_node;
  const absl::Duration pause = kRepairBackoff.Pause(setback.failures++);
  // Tick ends all waits up to `cut_until_micros_`, so a new one must end later.
  setback.until_micros =
      std::max(absl::ToUnixMicros(now + pause), cut_until_micros_ + 1);
  waiting_.emplace(setback.until_micros, position);
}

void DueQueue::Tick(absl::Time now) {
  const int64_t over = std::max(absl::ToUnixMicros(now), cut_until_micros_);
  for (int i = 0; i < kMaxWakesPerTick; ++i) {
    if (waiting_.empty() || waiting_.begin()->first > over) {
      cut_until_micros_ = 0;
      return;
    }
    const Position position = waiting_.begin()->second;
    waiting_.erase(waiting_.begin());
    setbacks_[position].until_micros = 0;
    Add(position);
  }
}

}  // namespace octo::coordinator
