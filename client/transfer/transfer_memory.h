// Shares a fixed amount of memory among concurrent puts and gets, so that slow
// ones hold little and none can hold it all. This is only the policy: a
// MemoryBudget does the counting and the queueing.
//
//   MemoryAccount account(memory);
//   OCTO_RETURN_IF_ERROR(account.Admit());
//   MemoryShare share = account.Take(wanted);  // Perhaps less.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "common/base/memory_budget.h"

namespace octo::client {

// What every transfer can count on, whatever the others hold.
inline constexpr uint64_t kLeastTransferBytes = 384 << 10;

// Thread-safe. It must outlive its accounts.
class TransferMemory {
 public:
  // A transfer waits for memory no longer than `patience`, because those who
  // hold it may be waiting for their own callers, for any length of time.
  explicit TransferMemory(uint64_t limit_bytes, bool refuse_when_full = false,
                          absl::Duration patience = absl::Seconds(3));

  uint64_t used_bytes() const;

  // What a read needs besides the bytes that it returns, such as the inputs of
  // a decoding. A slow caller cannot keep this memory, since it is free again
  // once the nodes have answered. So it has a budget of its own.
  class Scratch {
   public:
    explicit Scratch(TransferMemory& memory) : memory_(memory) {}

    // Waits its turn, unless `cancelled`, which it polls, returns true.
    void GrowTo(uint64_t bytes, const std::function<bool()>& cancelled = {});

   private:
    TransferMemory& memory_;
    MemoryBudget::Loan loan_;
  };

 private:
  friend class MemoryAccount;

  const uint64_t limit_;
  const bool refuse_when_full_;
  const absl::Duration patience_;
  MemoryBudget shares_;
  MemoryBudget scratch_;
};

// Gives its bytes back when destroyed, which any thread may do.
using MemoryShare = MemoryBudget::Loan;

// The memory of one transfer. It may hold an equal part of a third of the
// budget, and more only as long as its caller keeps the bytes moving. For one
// thread at a time.
class MemoryAccount {
 public:
  // `may_wait` is false for a transfer that would be waiting for itself.
  explicit MemoryAccount(TransferMemory& memory, bool may_wait = true);

  // Reserves kLeastTransferBytes, unless that has been done. It comes before
  // any other call. ResourceExhausted if the budget is full and refuses.
  absl::Status Admit();

  // The caller took this long to supply, or to use, this many bytes.
  void Moved(uint64_t bytes, absl::Duration took);

  // `most` if the transfer may have it now, and otherwise what it may have.
  MemoryShare Take(uint64_t most);
  // All of it or nothing.
  std::optional<MemoryShare> TryTake(uint64_t bytes);
  // Makes the share larger or smaller, as if it were given back and taken
  // again. If the transfer is fast and only the others' holdings are in its
  // way, it waits its turn. It gets `least` even if that exceeds the budget.
  void Retake(MemoryShare& share, uint64_t least, uint64_t most);

  // Its caller has lately moved several MiB a second.
  bool IsFast() const;
  // Memory is short, and the transfer has much more than its pace deserves.
  bool HoldsTooMuch() const;

 private:
  uint64_t FairBytes(const MemoryBudget::Usage& usage) const;
  uint64_t EarnedBytes() const;
  uint64_t MostToHold(const MemoryBudget::Usage& usage) const;

  TransferMemory& memory_;
  const bool may_wait_;
  MemoryBudget::Account account_;
  // A sum of the bytes moved that decays with time: the transfer's speed.
  double recent_bytes_ = 0;
  // Its last wait timed out. It does not wait again until a request succeeds.
  bool out_of_patience_ = false;
};

// How many stripes of this length one call keeps in flight: enough to hide the
// latency of short ones, and no more than two long ones.
size_t PipelineDepth(uint64_t stripe_bytes);

}  // namespace octo::client
