// Encoding, degraded reads and repair are one question: given what is wanted
// and what is readable, which sub-chunks are read and what is computed?
//
//   auto plan = PlanRepair(*code, ChunkBit(3), code->all_chunks());
//   for (const ChunkRows& read : (*plan)->reads()) ...fetch into the table...
//   status = (*plan)->Execute(table, sub_chunk_bytes);
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "codec/chunk_set.h"
#include "codec/code.h"

namespace octo::codec {

class Program;

// Lists may be in any order and may repeat themselves.
struct PlanRequest {
  // A wanted sub-chunk is read if its chunk is readable, else computed.
  std::vector<ChunkRows> wanted;
  // Chunks that may be read from.
  ChunkSet readable = 0;
  // Sub-chunks the caller already holds, of readable chunks or not. They cost
  // nothing, and are neither read again nor computed.
  std::vector<ChunkRows> in_hand;
};

// Immutable and thread-safe; may outlive its code.
class Plan {
 public:
  Plan(std::vector<ChunkRows> reads, std::unique_ptr<const Program> program);
  ~Plan();

  // What to fetch: each chunk at most once, chunks and rows ascending.
  const std::vector<ChunkRows>& reads() const { return reads_; }
  // The number of sub-chunks in reads().
  int read_count() const;
  // The chunks in reads().
  ChunkSet helpers() const;
  // The runs of adjacent rows in reads().
  int seeks() const;
  // Multiply-adds for each byte of sub-chunk length; 0 if the plan only reads.
  int multiplications() const;

  // Computes the wanted sub-chunks that are neither read nor in hand.
  //
  // `sub_chunks` has n * alpha entries, indexed chunk * alpha + row. Those that
  // are read, in hand or wanted point to `length` bytes each, at any alignment,
  // without overlap; the rest may be null and are not touched. Only computed
  // sub-chunks are written. Any byte window of the sub-chunks will do, if it is
  // the same in all. Damaged input gives wrong output: verify checksums.
  // InvalidArgument, before any write, if the table lacks an entry.
  absl::Status Execute(absl::Span<uint8_t* const> sub_chunks,
                       size_t length) const;

 private:
  const std::vector<ChunkRows> reads_;
  const std::unique_ptr<const Program> program_;
};

// The plan with the fewest reads that the planner finds; at most k chunks'
// worth besides what is wanted. Repeated requests come from a cache in `code`.
// FailedPrecondition: too little is readable. InvalidArgument: no such row or
// chunk.
absl::StatusOr<std::shared_ptr<const Plan>> MakePlan(
    const Code& code, const PlanRequest& request);

// Rebuilds the whole chunks `lost` from `readable` (less `lost`).
absl::StatusOr<std::shared_ptr<const Plan>> PlanRepair(const Code& code,
                                                       ChunkSet lost,
                                                       ChunkSet readable);

// Computes the parity chunks from the data chunks.
absl::StatusOr<std::shared_ptr<const Plan>> PlanEncode(const Code& code);

// Every row of each chunk in `chunks`.
std::vector<ChunkRows> WholeChunks(const Code& code, ChunkSet chunks);

// The table for Plan::Execute() when each chunk is one buffer of
// alpha * sub_chunk_bytes. A null chunk gives null entries.
std::vector<uint8_t*> SubChunkTable(absl::Span<uint8_t* const> chunks,
                                    int alpha, size_t sub_chunk_bytes);

}  // namespace octo::codec
