#include "client/stripe/buffer.h"

#include <new>

#include "common/base/bytes.h"
#include "common/process/heap.h"

namespace octo::client {
namespace {

constexpr std::align_val_t kAlignment{64};
// Buffers of this size or more use huge pages. A chunk is always smaller, so a
// node's repairs get none, and do not make its resident memory grow.
constexpr size_t kHugeBufferBytes = 8 << 20;
constexpr uint64_t kLargeTransferBytes = 1 << 20;

}  // namespace

Buffer::Buffer(size_t size)
    : bytes_(static_cast<uint8_t*>(::operator new(size, kAlignment)),
             [](uint8_t* bytes) { ::operator delete(bytes, kAlignment); }) {
  if (size >= kHugeBufferBytes) AskForHugePages(data(), size);
}

Buffer Buffer::From(size_t offset) const {
  Buffer rest;
  rest.bytes_ = {bytes_, data() + offset};
  return rest;
}

absl::Cord Buffer::Share(size_t offset, size_t length) const {
  return absl::MakeCordFromExternal(AsChars({data() + offset, length}),
                                    [owner = bytes_] {});
}

void PrepareHeapFor(uint64_t transfer_bytes) {
  if (transfer_bytes < kLargeTransferBytes) return;
  static const HugeHeap once(512 << 20);
}

}  // namespace octo::client
