#include "client/stripe/held_rows.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "codec/stripe_layout.h"
#include "common/base/checksum.h"
#include "common/status.h"

namespace octo::client {
namespace {

// Checksums a Cord from front to back, wherever its pieces happen to end.
class CordChecksummer {
 public:
  explicit CordChecksummer(const absl::Cord& bytes)
      : next_(bytes.chunk_begin()) {}

  // Continues `crc` over the next `count` bytes, which must be there.
  uint64_t Extend(uint64_t crc, size_t count) {
    while (count > 0) {
      if (piece_.empty()) {
        piece_ = *next_;
        ++next_;
      }
      const absl::string_view part = piece_.substr(0, count);
      crc = Crc64(part, crc);
      piece_.remove_prefix(part.size());
      count -= part.size();
    }
    return crc;
  }

 private:
  absl::Cord::ChunkIterator next_;
  absl::string_view piece_;
};

// Decoding has made its inputs flat, so a part of one that was only shared
// would keep all of it in memory.
absl::Cord PartOf(const absl::Cord& reply, uint64_t offset, uint64_t length) {
  const absl::Cord part = reply.Subcord(offset, length);
  return length < reply.size() && reply.TryFlat().has_value()
             ? absl::Cord(std::string(part))
             : part;
}

}  // namespace

HeldRows::HeldRows(const v1::Stripe& stripe, const codec::Code& code)
    : stripe_(stripe),
      alpha_(code.alpha()),
      row_bytes_(codec::SubChunkBytes(code.k(), alpha_, stripe.length())),
      rows_(static_cast<size_t>(code.n()) * alpha_) {}

bool HeldRows::HasAll(const RowSet& rows) const {
  for (size_t index = 0; index < rows.size(); ++index) {
    if (rows[index] && rows_[index].reply == nullptr) return false;
  }
  return true;
}

bool HeldRows::MatchesRecord(int chunk,
                             absl::Span<const uint64_t> checksums) const {
  return ChunkChecksum(checksums) == stripe_.chunks(chunk).checksum();
}

absl::Status HeldRows::Add(const codec::ChunkRows& rows,
                           absl::Span<const uint64_t> checksums,
                           const absl::Cord& payload) {
  const size_t count = rows.rows.size();
  if (checksums.size() != count || payload.size() != count * row_bytes_) {
    return absl::DataLossError("sent a reply of the wrong size");
  }
  if (static_cast<int>(count) == alpha_ &&
      !MatchesRecord(rows.chunk, checksums)) {
    return absl::DataLossError("sent a chunk other than the one that was put");
  }
  CordChecksummer checksummer(payload);
  for (size_t i = 0; i < count; ++i) {
    const uint64_t of_identity =
        SubChunkChecksum(stripe_.id(), rows.chunk, rows.rows[i], {});
    if (checksummer.Extend(of_identity, row_bytes_) != checksums[i]) {
      return absl::DataLossError(
          absl::StrCat("row ", rows.rows[i], " fails its checksum"));
    }
  }
  absl::Cord& reply = replies_.emplace_back(payload);
  for (size_t i = 0; i < count; ++i) {
    rows_[rows.chunk * alpha_ + rows.rows[i]] = {&reply, i * row_bytes_,
                                                 checksums[i]};
  }
  return absl::OkStatus();
}

void HeldRows::DropUnprovenRows() {
  for (int chunk = 0; chunk < stripe_.chunks_size(); ++chunk) {
    const absl::Span<Row> rows =
        absl::MakeSpan(rows_).subspan(chunk * alpha_, alpha_);
    std::vector<uint64_t> checksums;
    for (const Row& row : rows) checksums.push_back(row.checksum);
    if (!MatchesRecord(chunk, checksums)) {
      std::fill(rows.begin(), rows.end(), Row{});
    }
  }
}

absl::StatusOr<std::vector<Buffer>> HeldRows::Decode(
    const std::vector<codec::ChunkRows>& wanted, const codec::Plan& plan,
    const RowSet& inputs) {
  std::vector<uint8_t*> table(rows_.size());
  for (size_t index = 0; index < rows_.size(); ++index) {
    if (!inputs[index]) continue;
    const Row& row = rows_[index];
    // The plan writes only to the rows that it computes.
    table[index] = reinterpret_cast<uint8_t*>(
        const_cast<char*>(row.reply->Flatten().data() + row.offset));
  }
  std::vector<Buffer> outputs(wanted.size());
  for (size_t w = 0; w < wanted.size(); ++w) {
    const std::vector<int>& rows = wanted[w].rows;
    for (size_t i = 0; i < rows.size(); ++i) {
      const int index = wanted[w].chunk * alpha_ + rows[i];
      if (inputs[index]) continue;
      if (!outputs[w].data()) outputs[w] = Buffer(rows.size() * row_bytes_);
      table[index] = outputs[w].data() + i * row_bytes_;
    }
  }
  OCTO_RETURN_IF_ERROR(plan.Execute(table, row_bytes_));
  return outputs;
}

ChunkData HeldRows::Join(const codec::ChunkRows& wanted, const RowSet& inputs,
                         const Buffer& decoded) const {
  const auto locate = [&](size_t i) -> Row {
    const int index = wanted.chunk * alpha_ + wanted.rows[i];
    if (inputs[index]) return rows_[index];
    const uint64_t offset = i * row_bytes_;
    return {nullptr, offset,
            SubChunkChecksum(stripe_.id(), wanted.chunk, wanted.rows[i],
                             {decoded.data() + offset, row_bytes_})};
  };
  std::vector<Row> rows;
  for (size_t i = 0; i < wanted.rows.size(); ++i) rows.push_back(locate(i));

  ChunkData data{.chunk = wanted.chunk, .rows = wanted.rows};
  for (size_t i = 0; i < rows.size();) {
    // Rows that lie side by side are taken in one piece.
    const Row& first = rows[i];
    uint64_t length = 0;
    for (; i < rows.size() && rows[i].reply == first.reply &&
           rows[i].offset == first.offset + length;
         ++i) {
      data.checksums.push_back(rows[i].checksum);
      length += row_bytes_;
    }
    data.bytes.Append(first.reply != nullptr
                          ? PartOf(*first.reply, first.offset, length)
                          : decoded.Share(first.offset, length));
  }
  return data;
}

absl::StatusOr<std::vector<ChunkData>> HeldRows::Assemble(
    const std::vector<codec::ChunkRows>& wanted, const codec::Plan* plan,
    const RowSet& inputs) {
  std::vector<Buffer> decoded(wanted.size());
  if (plan != nullptr) {
    OCTO_ASSIGN_OR_RETURN(decoded, Decode(wanted, *plan, inputs));
  }
  std::vector<ChunkData> chunks;
  for (size_t w = 0; w < wanted.size(); ++w) {
    ChunkData data = Join(wanted[w], inputs, decoded[w]);
    if (static_cast<int>(data.rows.size()) == alpha_ &&
        !MatchesRecord(data.chunk, data.checksums)) {
      return absl::DataLossError(absl::StrCat(
          "chunk ", data.chunk, " differs from the checksum recorded at put"));
    }
    chunks.push_back(std::move(data));
  }
  return chunks;
}

}  // namespace octo::client
