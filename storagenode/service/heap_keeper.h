// Keeps a node's memory fast while it works, and small while it is idle.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/time/time.h"
#include "common/base/periodic.h"
#include "common/process/heap.h"

namespace octo::node {

// A busy node keeps freed memory for reuse, in huge pages: a direct read into
// those is a few long pieces for the disk, not hundreds of short ones. A node
// that has been idle for a while gives that memory back. Thread-safe.
class HeapKeeper {
 public:
  // `bytes` is the most that the process will use.
  explicit HeapKeeper(size_t bytes);

  // Call it before moving this many bytes of chunks, or an unknown amount. It
  // is cheap, and does not wait. Only a large transfer ends a rest.
  void NoteWork(uint64_t bytes = UINT64_MAX);

 private:
  absl::Duration Tend(const Periodic& thread);

  HugeHeap heap_;
  std::atomic<bool> worked_ = true;
  // Cleared by the transfer that ends a rest, and then by the thread.
  std::atomic<bool> resting_ = false;
  bool heap_rests_ = false;
  Periodic thread_;
};

}  // namespace octo::node
