// MD5 (RFC 1321), of one message or of several at once.
//
// Each step of MD5 needs the result of the one before, so one message leaves
// most of a core idle. Eight, in the lanes of a vector, take little longer.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace octo::client {

class Md5 {
 public:
  static constexpr size_t kBlockBytes = 64;

  // A message and its next bytes.
  struct Input {
    Md5* md5 = nullptr;
    absl::string_view bytes;
  };

  // How many messages this CPU can hash at once: 8 or 1.
  static size_t Lanes();
  // Adds a prefix of each input's bytes and removes it from them. At least one
  // input is left empty. Takes 1 to Lanes() different messages.
  static void AddTogether(absl::Span<Input> inputs);

  void Add(absl::string_view bytes);
  // The 16 bytes of the digest. Nothing may be added afterwards.
  std::string Finish();

 private:
  static void AddBlocksInLanes(absl::Span<Input> inputs, size_t blocks);

  std::array<uint32_t, 4> state_{0x67452301, 0xefcdab89, 0x98badcfe,
                                 0x10325476};
  uint64_t length_ = 0;
  // Holds the last length_ % kBlockBytes bytes.
  std::array<char, kBlockBytes> partial_block_{};
};

}  // namespace octo::client
