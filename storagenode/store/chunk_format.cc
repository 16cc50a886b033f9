#include "storagenode/store/chunk_format.h"

#include "absl/strings/str_cat.h"
#include "codec/stripe_layout.h"
#include "common/base/checksum.h"
#include "common/base/limits.h"
#include "common/status.h"

namespace octo::node {
namespace {

// Attributes, a key and the widest stripe, with room to spare.
constexpr size_t kMaxHeaderBytes = kMaxAttributeBytes + (8 << 10);

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

}  // namespace

absl::Status ValidateHeader(const v1::ChunkHeader& header) {
  const int width = header.stripe().chunks_size();
  if (width > codec::kMaxChunks) {
    return Invalid("the stripe has ", width, " chunks; the limit is ",
                   codec::kMaxChunks);
  }
  if (header.index() >= static_cast<uint32_t>(width)) {
    return Invalid("chunk index ", header.index(), " is outside a stripe of ",
                   width, " chunks");
  }
  if (ChunkOf(header).id() == 0) return Invalid("the chunk has no id");
  if (header.alpha() < 1 || header.alpha() > codec::kMaxAlpha) {
    return Invalid("a chunk has 1 to ", codec::kMaxAlpha, " rows, not ",
                   header.alpha());
  }
  const uint64_t bytes = uint64_t{header.alpha()} * header.sub_chunk_bytes();
  if (bytes < 1 || bytes > codec::kMaxChunkBytes) {
    return Invalid("a chunk has 1 to ", codec::kMaxChunkBytes, " bytes, not ",
                   bytes);
  }
  if (header.ByteSizeLong() > kMaxHeaderBytes) {
    return Invalid("the chunk's header has ", header.ByteSizeLong(),
                   " bytes; the limit is ", kMaxHeaderBytes);
  }
  return absl::OkStatus();
}

absl::Status ValidateChunk(const v1::ChunkHeader& header,
                           absl::Span<const uint64_t> checksums,
                           const absl::Cord& bytes) {
  OCTO_RETURN_IF_ERROR(ValidateHeader(header));
  if (checksums.size() != header.alpha()) {
    return Invalid(checksums.size(), " checksums came for ", header.alpha(),
                   " rows");
  }
  if (bytes.size() != uint64_t{header.alpha()} * header.sub_chunk_bytes()) {
    return Invalid(bytes.size(), " bytes came for ", header.alpha(),
                   " rows of ", header.sub_chunk_bytes());
  }
  if (ChunkChecksum(checksums) != ChunkOf(header).checksum()) {
    return absl::DataLossError(
        "the rows' checksums do not match the chunk's; nothing was stored");
  }
  RowCursor rows(bytes, header.sub_chunk_bytes());
  for (uint32_t row = 0; row < header.alpha(); ++row) {
    uint64_t checksum =
        SubChunkChecksum(header.stripe().id(), header.index(), row, {});
    rows.VisitNext(
        [&](absl::string_view piece) { checksum = Crc64(piece, checksum); });
    if (checksum != checksums[row]) {
      return absl::DataLossError(absl::StrCat(
          "row ", row, " does not match its checksum; nothing was stored"));
    }
  }
  return absl::OkStatus();
}

void RowCursor::VisitNext(absl::FunctionRef<void(absl::string_view)> visit) {
  for (size_t left = row_bytes_; left > 0;) {
    const absl::string_view piece =
        absl::Cord::ChunkRemaining(at_).substr(0, left);
    visit(piece);
    absl::Cord::Advance(&at_, piece.size());
    left -= piece.size();
  }
}

}  // namespace octo::node
