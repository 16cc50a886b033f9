#include "storagenode/admission.h"

#include <algorithm>
#include <list>

#include "absl/time/clock.h"

namespace octo::node {
namespace {

constexpr absl::Duration kCancelPoll = absl::Milliseconds(100);
constexpr absl::Duration kLongestYield = absl::Milliseconds(20);
// A stuck disk read must not hold up the others for ever.
constexpr absl::Duration kLongestQueue = absl::Seconds(1);
constexpr int kMaxBackgroundReads = 2;

}  // namespace

struct MemoryBudget::State {
  const uint64_t total;
  uint64_t free;
  absl::Mutex mutex;
  std::list<uint64_t> waiting;
};

MemoryBudget::Loan::~Loan() {
  if (state_ == nullptr) return;
  absl::MutexLock lock(&state_->mutex);
  state_->free += bytes_;
}

MemoryBudget::MemoryBudget(uint64_t bytes) : state_(new State{bytes, bytes}) {}

absl::StatusOr<MemoryBudget::Loan> MemoryBudget::Borrow(
    uint64_t bytes, absl::Time deadline,
    const std::function<bool()>& cancelled) {
  State& state = *state_;
  bytes = std::min(bytes, state.total);
  absl::MutexLock lock(&state.mutex);
  const auto place = state.waiting.insert(state.waiting.end(), bytes);
  const auto ready = [&] {
    return place == state.waiting.begin() && state.free >= bytes;
  };
  while (!ready() && absl::Now() < deadline) {
    // Asking gRPC may release a sent reply, and so a loan.
    state.mutex.Unlock();
    const bool give_up = cancelled && cancelled();
    state.mutex.Lock();
    if (give_up) break;
    state.mutex.AwaitWithDeadline(
        absl::Condition(&ready), std::min(deadline, absl::Now() + kCancelPoll));
  }
  const bool granted = ready();
  state.waiting.erase(place);
  if (!granted) {
    return absl::UnavailableError(
        "the node is too busy; try again, or raise its --memory");
  }
  state.free -= bytes;
  return Loan(state_, bytes);
}

bool ReadGate::RoomForBackground() const {
  return background_ < kMaxBackgroundReads;
}

ReadGate::Pass::Pass(ReadGate& gate, bool background)
    : gate_(gate), background_(background) {
  absl::MutexLock lock(&gate_.mutex_);
  if (!background_) {
    ++gate_.foreground_;
    return;
  }
  gate_.mutex_.AwaitWithTimeout(
      absl::Condition(&gate_, &ReadGate::RoomForBackground), kLongestQueue);
  ++gate_.background_;
  gate_.mutex_.AwaitWithTimeout(
      absl::Condition(&gate_, &ReadGate::NoForeground), kLongestYield);
}

ReadGate::Pass::~Pass() {
  absl::MutexLock lock(&gate_.mutex_);
  --(background_ ? gate_.background_ : gate_.foreground_);
}

}  // namespace octo::node
