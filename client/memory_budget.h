// Shares a fixed amount of stripe memory among concurrent puts and gets.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"

namespace octo::client {

// Thread-safe. A call waits only while it holds nothing, and takes more only
// when there is room to spare. Holders can still stall on their callers, who
// may in turn be waiting here, so the first in line waits no longer than
// `patience`: the budget is overdrawn rather than deadlocked.
class MemoryBudget {
 public:
  // Gives its bytes back when destroyed, which must precede the budget's end.
  class Share {
   public:
    Share() = default;
    Share(Share&& other) noexcept
        : budget_(std::exchange(other.budget_, nullptr)),
          bytes_(other.bytes_) {}
    Share& operator=(Share other) noexcept {
      std::swap(budget_, other.budget_);
      std::swap(bytes_, other.bytes_);
      return *this;
    }
    ~Share();

   private:
    friend class MemoryBudget;
    Share(MemoryBudget* budget, uint64_t bytes)
        : budget_(budget), bytes_(bytes) {}

    MemoryBudget* budget_ = nullptr;
    uint64_t bytes_ = 0;
  };

  // Marks a thread that runs a put's source. A get made there would wait for
  // memory that the put holds, so it gets one stripe at a time, uncounted.
  class InsideSource {
   public:
    InsideSource();
    InsideSource(const InsideSource&) = delete;
    ~InsideSource();
  };

  explicit MemoryBudget(uint64_t limit_bytes,
                        absl::Duration patience = absl::Seconds(2))
      : limit_bytes_(limit_bytes), patience_(patience) {}

  // Waits its turn. Small amounts neither wait nor count.
  Share Take(uint64_t bytes);
  // For working ahead: only if nobody is waiting and a third of the budget
  // stays free. With more in flight, the links are busy anyway.
  std::optional<Share> TryTake(uint64_t bytes);

 private:
  const uint64_t limit_bytes_;
  const absl::Duration patience_;
  absl::Mutex mutex_;
  uint64_t used_bytes_ = 0;
  uint64_t next_ticket_ = 0;
  uint64_t serving_ticket_ = 0;
};

// How many stripes of this length one call keeps in flight: enough to hide the
// latency of short ones, and no more than two long ones.
size_t PipelineDepth(uint64_t stripe_bytes);

}  // namespace octo::client
