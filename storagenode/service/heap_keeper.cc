#include "storagenode/service/heap_keeper.h"

#include <functional>

#include "common/base/backoff.h"

namespace octo::node {
namespace {

constexpr absl::Duration kRestAfter = absl::Seconds(10);
// The requests that end a rest get small pages, which cannot be joined while
// the disk is using them. So the first tries follow each other closely.
constexpr Backoff kBetweenResumes{absl::Milliseconds(20), absl::Seconds(1)};

}  // namespace

HeapKeeper::HeapKeeper(size_t bytes)
    : heap_(bytes), thread_(std::bind_front(&HeapKeeper::Tend, this)) {}

void HeapKeeper::NoteWork() {
  if (!worked_.exchange(true)) thread_.Wake();
}

absl::Duration HeapKeeper::Tend(const Periodic& thread) {
  if (worked_.exchange(false)) {
    heap_.Resume();
    thread.Sleep(kBetweenResumes.Pause(rounds_since_rest_++));
  } else {
    // Work would have cut the last pause short.
    heap_.Rest();
    rounds_since_rest_ = 0;
  }
  return kRestAfter;
}

}  // namespace octo::node
