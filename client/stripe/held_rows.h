// The verified sub-chunks that a read of one stripe has gathered.
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "absl/types/span.h"
#include "client/stripe/buffer.h"
#include "client/stripe/stripe_reader.h"
#include "codec/code.h"
#include "codec/plan.h"
#include "proto/stripe.pb.h"

namespace octo::client {

// A flag for each sub-chunk of a stripe, indexed chunk * alpha + row.
using RowSet = std::vector<bool>;

// Keeps references to the stripe and its code, whose shapes must agree.
class HeldRows {
 public:
  HeldRows(const v1::Stripe& stripe, const codec::Code& code);

  uint64_t row_bytes() const { return row_bytes_; }
  bool Has(int index) const { return rows_[index].reply != nullptr; }
  bool HasAll(const RowSet& rows) const;

  // Takes a node's reply. DataLoss, with nothing kept, unless every row matches
  // its checksum, and a whole chunk the checksum recorded at put.
  absl::Status Add(const codec::ChunkRows& rows,
                   absl::Span<const uint64_t> checksums,
                   const absl::Cord& payload);

  // Keeps only chunks that are whole and match their recorded checksums.
  void DropUnprovenRows();

  // Returns `wanted`, of which `plan` computes those that are not among
  // `inputs`; it is null if all are. The inputs must be held. DataLoss if a
  // whole chunk differs from its record.
  absl::StatusOr<std::vector<ChunkData>> Assemble(
      const std::vector<codec::ChunkRows>& wanted, const codec::Plan* plan,
      const RowSet& inputs);

 private:
  // A row stays in the reply that brought it. Cutting replies into a Cord for
  // each row, and joining those again, would cost more than checking them.
  struct Row {
    absl::Cord* reply = nullptr;
    uint64_t offset = 0;
    uint64_t checksum = 0;
  };

  bool MatchesRecord(int chunk, absl::Span<const uint64_t> checksums) const;
  // Returns memory for each of `wanted`, in which the rows that are not among
  // `inputs` have been computed, each at its place among the wanted ones.
  absl::StatusOr<std::vector<Buffer>> Decode(
      const std::vector<codec::ChunkRows>& wanted, const codec::Plan& plan,
      const RowSet& inputs);
  // Takes the rows that are among `inputs` from the replies, and the others
  // from `decoded`.
  ChunkData Join(const codec::ChunkRows& wanted, const RowSet& inputs,
                 const Buffer& decoded) const;

  const v1::Stripe& stripe_;
  const int alpha_;
  const uint64_t row_bytes_;
  // Rows point to the elements, which a deque does not move.
  std::deque<absl::Cord> replies_;
  std::vector<Row> rows_;
};

}  // namespace octo::client
