#include "client/buffer.h"

#include <new>

#include "common/bytes.h"

namespace octo::client {
namespace {

constexpr std::align_val_t kAlignment{64};

}  // namespace

Buffer::Buffer(size_t size)
    : bytes_(static_cast<uint8_t*>(::operator new(size, kAlignment)),
             [](uint8_t* bytes) { ::operator delete(bytes, kAlignment); }) {}

absl::Cord Buffer::Share(size_t offset, size_t length) const {
  return absl::MakeCordFromExternal(AsChars({data() + offset, length}),
                                    [owner = bytes_] {});
}

}  // namespace octo::client
