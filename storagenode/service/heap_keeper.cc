#include "storagenode/service/heap_keeper.h"

#include <functional>

#include "common/base/backoff.h"

namespace octo::node {
namespace {

// A node rests after a whole interval without work.
constexpr absl::Duration kCheckInterval = absl::Seconds(5);
constexpr uint64_t kLargeTransferBytes = 256 << 10;
// The requests that end a rest get small pages, which cannot be joined while
// the disk is using them. So joining is tried a few times, over about a second.
constexpr int kResumeRounds = 7;
constexpr Backoff kBetweenRounds{absl::Milliseconds(20)};

}  // namespace

HeapKeeper::HeapKeeper(size_t bytes)
    : heap_(bytes), thread_(std::bind_front(&HeapKeeper::Tend, this)) {}

void HeapKeeper::NoteWork(uint64_t bytes) {
  worked_ = true;
  if (bytes >= kLargeTransferBytes && resting_.exchange(false)) thread_.Wake();
}

absl::Duration HeapKeeper::Tend(const Periodic& thread) {
  if (!worked_.exchange(false)) {
    heap_.Rest();
    heap_rests_ = true;
    resting_ = true;
  } else if (heap_rests_ && !resting_) {
    heap_rests_ = false;
    heap_.Resume();
    for (int round = 1;
         round < kResumeRounds && thread.Sleep(kBetweenRounds.Pause(round - 1));
         ++round) {
      heap_.Resume();
    }
  }
  return kCheckInterval;
}

}  // namespace octo::node
