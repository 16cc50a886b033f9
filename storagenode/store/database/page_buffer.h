// Bytes on their way to a file, aligned as O_DIRECT needs them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <new>

#include "absl/strings/string_view.h"

namespace octo::node {

// The most that a disk tears in a power cut, and the unit of direct I/O.
inline constexpr size_t kPageBytes = 4096;

constexpr size_t PageStart(size_t offset) {
  return offset - offset % kPageBytes;
}
constexpr size_t PageEnd(size_t offset) {
  return PageStart(offset + kPageBytes - 1);
}

class PageBuffer {
 public:
  // Once it holds more than a little it takes `usual_bytes` at once. Growing by
  // steps would leave the heap full of smaller buffers that nothing reuses.
  explicit PageBuffer(size_t usual_bytes = 0) : usual_bytes_(usual_bytes) {}

  absl::string_view view() const { return {bytes_.get(), size_}; }

  void Append(absl::string_view bytes) {
    if (bytes.empty()) return;
    const size_t size = size_ + bytes.size();
    if (size > capacity_)
      Reallocate(
          std::max(size * 3 / 2, size > kLittleBytes ? usual_bytes_ : 0));
    std::memcpy(bytes_.get() + size_, bytes.data(), bytes.size());
    size_ = size;
  }
  // Keeps the memory for the next bytes.
  void Truncate(size_t size) { size_ = size; }
  void ShrinkToFit() {
    if (capacity_ > kLittleBytes) Reallocate(size_);
  }

 private:
  static constexpr std::align_val_t kAlignment{kPageBytes};
  static constexpr size_t kLittleBytes = 64 << 10;
  struct Free {
    void operator()(char* bytes) const { ::operator delete(bytes, kAlignment); }
  };

  void Reallocate(size_t capacity) {
    capacity_ = std::max(capacity, kPageBytes);
    std::unique_ptr<char, Free> bytes(
        static_cast<char*>(::operator new(capacity_, kAlignment)));
    std::copy_n(bytes_.get(), size_, bytes.get());
    bytes_ = std::move(bytes);
  }

  size_t usual_bytes_;
  std::unique_ptr<char, Free> bytes_;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace octo::node
