// Advice to the allocator and the kernel. It changes only speed and resident
// memory, and does nothing without tcmalloc or transparent huge pages.
#pragma once

#include <cstddef>

namespace octo {

// Faulting a buffer in 4 KiB at a time costs more than encoding and sending it.
void AskForHugePages(void* bytes, size_t size);

// Returns the allocator's free memory to the kernel if more than this much of
// the process is resident.
void TrimHeapAbove(size_t resident_bytes);

// The stretch of the heap from which the next allocations are carved, gRPC's
// and RocksDB's among them. For one thread at a time.
class HugeHeap {
 public:
  // Touches no memory. The advice outlasts the object.
  explicit HugeHeap(size_t bytes);

  // Returns all free memory to the kernel, which until Resume makes no huge
  // pages here: it would fill the holes again.
  void Rest();
  // Also joins the small pages that are in use into huge ones, as far as it
  // can at the moment. That may take milliseconds.
  void Resume();

 private:
  void* start_ = nullptr;
  size_t size_ = 0;
  bool resting_ = false;
};

}  // namespace octo
