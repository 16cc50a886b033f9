#include "client/memory_budget.h"

#include <algorithm>

namespace octo::client {
namespace {

// A small object must not queue behind large ones.
constexpr uint64_t kUncountedBytes = 256 << 10;

thread_local int sources_entered = 0;

}  // namespace

MemoryBudget::Share::~Share() {
  if (budget_ == nullptr) return;
  absl::MutexLock lock(&budget_->mutex_);
  budget_->used_bytes_ -= bytes_;
}

MemoryBudget::InsideSource::InsideSource() { ++sources_entered; }
MemoryBudget::InsideSource::~InsideSource() { --sources_entered; }

MemoryBudget::Share MemoryBudget::Take(uint64_t bytes) {
  if (bytes <= kUncountedBytes || sources_entered > 0) return {};
  absl::MutexLock lock(&mutex_);
  const uint64_t ticket = next_ticket_++;
  const auto first_in_line = [&] { return serving_ticket_ == ticket; };
  const auto fits = [&] {
    return used_bytes_ == 0 || used_bytes_ + bytes <= limit_bytes_;
  };
  mutex_.Await(absl::Condition(&first_in_line));
  mutex_.AwaitWithTimeout(absl::Condition(&fits), patience_);
  ++serving_ticket_;
  used_bytes_ += bytes;
  return {this, bytes};
}

std::optional<MemoryBudget::Share> MemoryBudget::TryTake(uint64_t bytes) {
  absl::MutexLock lock(&mutex_);
  if (sources_entered > 0 || serving_ticket_ != next_ticket_ ||
      used_bytes_ + bytes > limit_bytes_ / 3 * 2) {
    return std::nullopt;
  }
  used_bytes_ += bytes;
  return Share(this, bytes);
}

size_t PipelineDepth(uint64_t stripe_bytes) {
  constexpr uint64_t kWindowBytes = 32 << 20;
  return std::clamp<uint64_t>(
      kWindowBytes / std::max<uint64_t>(stripe_bytes, 1), 2, 8);
}

}  // namespace octo::client
