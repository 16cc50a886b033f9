#include "common/process/heap.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <fstream>
#include <memory>
#include <new>
#include <string>
#include <utility>

#include "absl/strings/match.h"

namespace octo {
namespace {

constexpr size_t kHugePageBytes = 2 << 20;
// MADV_COLLAPSE, which older C libraries lack. Linux before 6.1 refuses it.
constexpr int kJoinPages = 25;

void Advise(void* bytes, size_t size, int advice) {
  if (std::align(kHugePageBytes, kHugePageBytes, bytes, size) != nullptr) {
    madvise(bytes, size - size % kHugePageBytes, advice);
  }
}

bool HugePagesAreAllowed() {
  std::string setting;
  std::getline(std::ifstream("/sys/kernel/mm/transparent_hugepage/enabled"),
               setting);
  return !setting.empty() && !absl::StrContains(setting, "[never]");
}

// Null with any allocator but tcmalloc.
auto* ReleaseFreeMemory() {
  return reinterpret_cast<void (*)()>(
      dlsym(RTLD_DEFAULT, "MallocExtension_ReleaseFreeMemory"));
}

}  // namespace

void AskForHugePages(void* bytes, size_t size) {
  Advise(bytes, size, MADV_HUGEPAGE);
}

void TrimHeapAbove(size_t resident_bytes) {
  size_t mapped_pages = 0;
  size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  if (resident_pages * getpagesize() <= resident_bytes) return;
  if (auto* release = ReleaseFreeMemory()) release();
}

HugeHeap::HugeHeap(size_t bytes) {
  if (ReleaseFreeMemory() == nullptr) return;
  // Allocate a range, ask for huge pages in it, and free it. tcmalloc keeps the
  // range and serves later allocations from it.
  void* const range = ::operator new(bytes, std::nothrow);
  if (range == nullptr) return;
  AskForHugePages(range, bytes);
  start_ = range;
  size_ = bytes;
  ::operator delete(range);
}

void HugeHeap::Rest() {
  if (!std::exchange(resting_, true)) Advise(start_, size_, MADV_NOHUGEPAGE);
  if (auto* release = ReleaseFreeMemory()) release();
}

void HugeHeap::Resume() {
  if (std::exchange(resting_, false)) AskForHugePages(start_, size_);
  // The kernel would follow this advice even against the machine's setting.
  static const bool allowed = HugePagesAreAllowed();
  if (allowed) Advise(start_, size_, kJoinPages);
}

}  // namespace octo
