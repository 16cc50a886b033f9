// Keeps concurrent requests within a fixed amount of memory.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace octo {

// Counts the bytes that requests have borrowed, and makes those that do not fit
// wait, first come first served. A request that is larger than the whole budget
// is served once nothing else is lent. Thread-safe.
class MemoryBudget {
  struct State;

 public:
  // Returns its bytes when destroyed, which may be after the budget.
  class Loan {
   public:
    Loan() = default;
    Loan(Loan&& other) noexcept { Swap(other); }
    Loan& operator=(Loan other) noexcept {
      Swap(other);
      return *this;
    }
    ~Loan() { ShrinkTo(0); }

    uint64_t bytes() const { return bytes_; }

    // Returns all but that many bytes now.
    void ShrinkTo(uint64_t bytes);

   private:
    friend class MemoryBudget;
    void Swap(Loan& other) noexcept;

    std::shared_ptr<State> state_;
    std::string peer_;
    uint64_t bytes_ = 0;
  };

  // How the budget stands, as one account sees it.
  struct Usage {
    // The sum of the account's loans.
    uint64_t own_bytes;
    // What everyone else has borrowed or reserved.
    uint64_t other_bytes;
    uint64_t accounts;
    // No request waits ahead of the account's.
    bool its_turn;
  };

  // A borrower that can make do with less than it asks for, and brings its own
  // rule for how much it may hold. For one thread at a time.
  class Account {
   public:
    // The most that the account may hold in all. Any thread may call this
    // during Resize, with the budget locked.
    using Rule = std::function<uint64_t(const Usage&)>;

    Account(MemoryBudget& budget, Rule rule)
        : state_(budget.state_), rule_(std::move(rule)) {}
    Account(const Account&) = delete;
    ~Account();

    // From now on the account counts as holding at least `reserved_bytes`.
    // False if they do not fit beside other accounts, unless `may_overdraw`.
    // It must succeed before Resize, and then does nothing when repeated.
    bool Open(uint64_t reserved_bytes, bool may_overdraw);

    // Waits in line for up to `patience` until the rule lets `loan` have `most`
    // bytes, and returns whether it did. If not, the loan gets what the rule
    // allows, but no less than `least`. It must be empty or this account's.
    bool Resize(Loan& loan, uint64_t least, uint64_t most,
                absl::Duration patience);

    Usage usage() const;

   private:
    const std::shared_ptr<State> state_;
    const Rule rule_;
    // Its name among the peers, once it is open.
    std::string peer_;
  };

  // A peer may hold `peer_share` of what the other peers leave, or one loan of
  // any size. Beyond that its requests wait and let others pass, so a peer that
  // never returns its loans cannot take the whole budget. `refusal` is the
  // message with which Borrow fails.
  explicit MemoryBudget(uint64_t bytes, double peer_share = 1,
                        std::string refusal = "all memory is in use");

  // Unavailable at the deadline, or once `cancelled` returns true.
  absl::StatusOr<Loan> Borrow(uint64_t bytes, absl::Time deadline,
                              const std::function<bool()>& cancelled = {},
                              const std::string& peer = "");

  // For work that must not fail. It exceeds the budget once it has been first
  // in line for `patience`, or once `cancelled` returns true. Time spent
  // further back does not count, or a long line would exceed the budget all at
  // once.
  Loan BorrowOrOverdraw(uint64_t bytes, absl::Duration patience,
                        const std::function<bool()>& cancelled = {});

  uint64_t lent_bytes() const;

 private:
  const std::shared_ptr<State> state_;
  const std::string refusal_;
};

}  // namespace octo
