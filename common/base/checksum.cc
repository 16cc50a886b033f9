#include "common/base/checksum.h"

#include <endian.h>

#include <array>
#include <string>

#include "common/base/bytes.h"
#include "common/base/crc.h"

namespace octo {

uint64_t Crc64(absl::string_view bytes, uint64_t crc) {
  return Crc64Xz(bytes, crc);
}

uint64_t SubChunkChecksum(uint64_t stripe_id, uint32_t chunk_index,
                          uint32_t row, absl::Span<const uint8_t> bytes) {
  const std::array<uint64_t, 2> identity = {
      htobe64(stripe_id), htobe64(uint64_t{chunk_index} << 32 | row)};
  const uint64_t crc =
      Crc64({reinterpret_cast<const char*>(identity.data()), sizeof(identity)});
  return Crc64(AsChars(bytes), crc);
}

uint64_t ChunkChecksum(absl::Span<const uint64_t> sub_chunk_checksums) {
  std::string all;
  all.reserve(sub_chunk_checksums.size() * sizeof(uint64_t));
  for (const uint64_t checksum : sub_chunk_checksums) {
    AppendBigEndian64(checksum, &all);
  }
  return Crc64(all);
}

}  // namespace octo
