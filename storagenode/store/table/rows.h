// Sub-chunks, here called rows, as RocksDB keys and values.
//
// Each chunk that is written or moved takes a higher number than those before
// it, its slot, and a row's key is the slot and the row's number. So tables
// never overlap, and RocksDB has nothing to merge.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "storagenode/store/chunk_format.h"
#include "storagenode/store/database/rocks_instance.h"
#include "storagenode/store/table/table_map.h"

namespace octo::node {

// A row's value is its checksum, then its bytes.
inline constexpr size_t kRowChecksumBytes = 8;
inline constexpr uint32_t kLastRowNumber = 0xffff;

std::string RowKey(uint64_t slot, uint32_t row);

inline uint64_t BytesOf(const v1::ChunkRecord& chunk) {
  return uint64_t{chunk.alpha()} * chunk.sub_chunk_bytes();
}

// Gets a row's value, which lasts only for the call.
using RowVisitor = std::function<void(uint32_t row, absl::string_view value)>;

// Thread-safe. DataLoss means that a row is missing or damaged.
class RowReader {
 public:
  using Values = std::vector<absl::string_view>;

  RowReader(const RocksInstance& database, const TableMap& tables)
      : database_(database), tables_(tables) {}

  // Reads `rows` (ascending) and no others. The values lie in the memory that
  // `allocate` gave last.
  absl::StatusOr<Values> Read(const v1::ChunkRecord& chunk,
                              absl::Span<const uint32_t> rows,
                              const RowAllocator& allocate,
                              RowCheck check) const;
  // Verifies every row, holding only a few at a time.
  absl::Status ReadAll(const v1::ChunkRecord& chunk,
                       const RowVisitor& visit) const;

  // The first slot that release 1 left in RocksDB's log and not in a table.
  // Above all slots if there is none.
  uint64_t FirstLoggedSlot() const;

 private:
  absl::StatusOr<Values> ReadByOffset(const v1::ChunkRecord& chunk,
                                      absl::Span<const uint32_t> rows,
                                      char* memory) const;
  absl::StatusOr<Values> ReadByKey(const v1::ChunkRecord& chunk,
                                   absl::Span<const uint32_t> rows,
                                   char* memory) const;

  const RocksInstance& database_;
  const TableMap& tables_;
};

}  // namespace octo::node
