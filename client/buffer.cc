#include "client/buffer.h"

#include <sys/mman.h>

#include <mutex>
#include <new>

#include "common/bytes.h"

namespace octo::client {
namespace {

constexpr std::align_val_t kAlignment{64};
constexpr size_t kHugePageBytes = 2 << 20;
// More than a chunk, so that repairs do not swell the heap of a node.
constexpr size_t kHugeBufferBytes = 8 << 20;

// Faulting a stripe in 4 KiB at a time costs more than encoding and sending it.
// Only advice: without huge pages nothing changes.
void AskForHugePages(void* bytes, size_t size) {
  if (std::align(kHugePageBytes, kHugePageBytes, bytes, size) != nullptr) {
    madvise(bytes, size - size % kHugePageBytes, MADV_HUGEPAGE);
  }
}

}  // namespace

Buffer::Buffer(size_t size)
    : bytes_(static_cast<uint8_t*>(::operator new(size, kAlignment)),
             [](uint8_t* bytes) { ::operator delete(bytes, kAlignment); }) {
  if (size >= kHugeBufferBytes) AskForHugePages(data(), size);
}

absl::Cord Buffer::Share(size_t offset, size_t length) const {
  return absl::MakeCordFromExternal(AsChars({data() + offset, length}),
                                    [owner = bytes_] {});
}

void PrepareHeapForLargeReads() {
  static std::once_flag once;
  std::call_once(once, [] {
    // tcmalloc keeps the range, advice included, and carves it up later.
    constexpr size_t kBytes = 256 << 20;
    void* bytes = ::operator new(kBytes, std::nothrow);
    if (bytes != nullptr) AskForHugePages(bytes, kBytes);
    ::operator delete(bytes);
  });
}

}  // namespace octo::client
