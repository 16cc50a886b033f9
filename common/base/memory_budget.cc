#include "common/base/memory_budget.h"

#include <algorithm>
#include <list>

#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"

namespace octo {

// The methods need the mutex. Whoever returns bytes or leaves the line must
// call GrantInOrder.
struct MemoryBudget::State : std::enable_shared_from_this<State> {
  struct Holding {
    uint64_t bytes = 0;
    uint64_t reserved = 0;

    uint64_t counted() const { return std::max(bytes, reserved); }
  };

  // Asks for `loan` to have `bytes` in all.
  struct Request {
    const std::string& peer;
    Loan& loan;
    uint64_t bytes;
    // Null unless the request is an account's.
    const Account::Rule* rule = nullptr;
    bool its_turn = false;
    bool granted = false;
  };

  State(uint64_t bytes, double share) : total(bytes), peer_share(share) {}

  uint64_t Free() const { return total - std::min(lent, total); }

  Holding HoldingOf(const std::string& peer) const {
    const auto found = holdings.find(peer);
    return found == holdings.end() ? Holding() : found->second;
  }

  Usage UsageOf(const std::string& peer, bool its_turn) const {
    const Holding own = HoldingOf(peer);
    return {own.bytes, lent - own.counted(), accounts, its_turn};
  }

  void Change(const std::string& peer, uint64_t Holding::*part, uint64_t from,
              uint64_t to) {
    Holding& holding = holdings[peer];
    lent -= holding.counted();
    holding.*part += to - from;
    lent += holding.counted();
    if (holding.counted() == 0) holdings.erase(peer);
  }

  bool WithinShare(const Request& request) const {
    if (peer_share >= 1) return true;
    const uint64_t held = HoldingOf(request.peer).bytes;
    return held == 0 || static_cast<double>(held + request.bytes) <=
                            peer_share * static_cast<double>(held + Free());
  }

  // The most that the request's loan may have now.
  uint64_t Allowed(const Request& request) const {
    if (request.rule == nullptr) {
      if (!request.its_turn) return 0;
      return lent == 0 ? request.bytes : Free();
    }
    const Usage usage = UsageOf(request.peer, request.its_turn);
    const uint64_t other_loans = usage.own_bytes - request.loan.bytes_;
    return std::max((*request.rule)(usage), other_loans) - other_loans;
  }

  void Lend(const Request& request, uint64_t bytes) {
    Loan& loan = request.loan;
    loan.state_ = shared_from_this();
    loan.peer_ = request.peer;
    Change(loan.peer_, &Holding::bytes, std::exchange(loan.bytes_, bytes),
           bytes);
  }

  void GrantInOrder() {
    bool its_turn = true;
    for (auto at = waiting.begin(); at != waiting.end();) {
      Request& request = **at;
      request.its_turn = its_turn;
      if (!WithinShare(request)) {
        ++at;
      } else if (request.bytes > Allowed(request)) {
        its_turn = false;
        ++at;
      } else {
        Lend(request, request.bytes);
        request.granted = true;
        at = waiting.erase(at);
      }
    }
  }

  // Keeps the request in line until it is granted or has waited enough.
  void Wait(Request& request, absl::Time deadline, absl::Duration patience,
            const std::function<bool()>& cancelled) {
    constexpr absl::Duration kCancelPoll = absl::Milliseconds(100);
    const auto place = waiting.insert(waiting.end(), &request);
    GrantInOrder();
    while (!request.granted && absl::Now() < deadline &&
           patience > absl::ZeroDuration()) {
      // `cancelled` may call gRPC, which may free a sent reply and its loan.
      mutex.Unlock();
      const bool give_up = cancelled && cancelled();
      mutex.Lock();
      if (give_up) break;
      mutex.AwaitWithDeadline(absl::Condition(&request.granted),
                              std::min(deadline, absl::Now() + kCancelPoll));
      if (!request.granted && place == waiting.begin()) patience -= kCancelPoll;
    }
    if (!request.granted) waiting.erase(place);
  }

  const uint64_t total;
  const double peer_share;
  absl::Mutex mutex;
  uint64_t lent = 0;
  std::list<Request*> waiting;
  // Of each peer that counts for any bytes.
  absl::flat_hash_map<std::string, Holding> holdings;
  uint64_t accounts = 0;
  uint64_t accounts_ever = 0;
};

void MemoryBudget::Loan::ShrinkTo(uint64_t bytes) {
  if (bytes >= bytes_) return;
  absl::MutexLock lock(&state_->mutex);
  state_->Change(peer_, &State::Holding::bytes, std::exchange(bytes_, bytes),
                 bytes);
  state_->GrantInOrder();
}

void MemoryBudget::Loan::Swap(Loan& other) noexcept {
  state_.swap(other.state_);
  peer_.swap(other.peer_);
  std::swap(bytes_, other.bytes_);
}

MemoryBudget::Account::~Account() {
  if (peer_.empty()) return;
  absl::MutexLock lock(&state_->mutex);
  state_->Change(peer_, &State::Holding::reserved,
                 state_->HoldingOf(peer_).reserved, 0);
  --state_->accounts;
  state_->GrantInOrder();
}

bool MemoryBudget::Account::Open(uint64_t reserved_bytes, bool may_overdraw) {
  if (!peer_.empty()) return true;
  absl::MutexLock lock(&state_->mutex);
  if (!may_overdraw && state_->accounts > 0 &&
      reserved_bytes > state_->Free()) {
    return false;
  }
  peer_ = "#" + std::to_string(++state_->accounts_ever);
  state_->Change(peer_, &State::Holding::reserved, 0, reserved_bytes);
  ++state_->accounts;
  return true;
}

bool MemoryBudget::Account::Resize(Loan& loan, uint64_t least, uint64_t most,
                                   absl::Duration patience) {
  State::Request request{peer_, loan, most, &rule_};
  absl::MutexLock lock(&state_->mutex);
  state_->Wait(request, absl::Now() + patience, patience, {});
  if (!request.granted) {
    state_->Lend(request, std::clamp(state_->Allowed(request), least, most));
  }
  state_->GrantInOrder();
  return request.granted;
}

MemoryBudget::Usage MemoryBudget::Account::usage() const {
  absl::MutexLock lock(&state_->mutex);
  return state_->UsageOf(peer_, state_->waiting.empty());
}

MemoryBudget::MemoryBudget(uint64_t bytes, double peer_share,
                           std::string refusal)
    : state_(std::make_shared<State>(bytes, peer_share)),
      refusal_(std::move(refusal)) {}

absl::StatusOr<MemoryBudget::Loan> MemoryBudget::Borrow(
    uint64_t bytes, absl::Time deadline, const std::function<bool()>& cancelled,
    const std::string& peer) {
  Loan loan;
  State::Request request{peer, loan, std::min(bytes, state_->total)};
  absl::MutexLock lock(&state_->mutex);
  state_->Wait(request, deadline, absl::InfiniteDuration(), cancelled);
  if (request.granted) return loan;
  state_->GrantInOrder();
  return absl::UnavailableError(refusal_);
}

MemoryBudget::Loan MemoryBudget::BorrowOrOverdraw(
    uint64_t bytes, absl::Duration patience,
    const std::function<bool()>& cancelled) {
  Loan loan;
  const std::string peer;
  State::Request request{peer, loan, bytes};
  absl::MutexLock lock(&state_->mutex);
  state_->Wait(request, absl::InfiniteFuture(), patience, cancelled);
  if (!request.granted) state_->Lend(request, bytes);
  state_->GrantInOrder();
  return loan;
}

uint64_t MemoryBudget::lent_bytes() const {
  absl::MutexLock lock(&state_->mutex);
  return state_->lent;
}

}  // namespace octo
