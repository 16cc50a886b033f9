// Chunks as they enter and leave a store, and what makes one well formed.
#pragma once

#include <cstdint>
#include <functional>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "absl/types/span.h"
#include "proto/stripe.pb.h"

namespace octo::node {

// A chunk on its way into a store. Each step passes over one that has failed.
struct IncomingChunk {
  const v1::ChunkHeader& header;
  absl::Span<const uint64_t> checksums;
  absl::Cord bytes;
  absl::Status status;
};

// Returns that many bytes of memory to read rows into, or why there is none.
using RowAllocator = std::function<absl::StatusOr<char*>(size_t bytes)>;

// Who checks rows against their checksums. Only damage that the node finds
// itself is reported for repair.
enum class RowCheck { kByNode, kByReader };

// InvalidArgument unless the header is complete and within the limits.
absl::Status ValidateHeader(const v1::ChunkHeader& header);

// The same, and DataLoss unless the bytes match their checksums and those match
// the header's.
absl::Status ValidateChunk(const v1::ChunkHeader& header,
                           absl::Span<const uint64_t> checksums,
                           const absl::Cord& bytes);

// The header must be valid.
inline const v1::Chunk& ChunkOf(const v1::ChunkHeader& header) {
  return header.stripe().chunks(static_cast<int>(header.index()));
}

// Walks the rows of a chunk, which must outlive it.
class RowCursor {
 public:
  RowCursor(const absl::Cord& chunk, size_t row_bytes)
      : at_(chunk.char_begin()), row_bytes_(row_bytes) {}

  // Visits the pieces of memory that the next row is in.
  void VisitNext(absl::FunctionRef<void(absl::string_view)> visit);

 private:
  absl::Cord::CharIterator at_;
  const size_t row_bytes_;
};

}  // namespace octo::node
