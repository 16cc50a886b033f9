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

  // Call it whenever chunks are moved. It is cheap, and does not wait.
  void NoteWork();

 private:
  absl::Duration Tend(const Periodic& thread);

  HugeHeap heap_;
  std::atomic<bool> worked_ = true;
  int64_t rounds_since_rest_ = 0;
  Periodic thread_;
};

}  // namespace octo::node
