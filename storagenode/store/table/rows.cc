#include "storagenode/store/table/rows.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <memory>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/status.h"
#include "rocksdb/file_system.h"
#include "rocksdb/iostats_context.h"
#include "storagenode/store/database/file_system.h"
#include "storagenode/store/database/page_buffer.h"

namespace octo::node {
namespace {

// Small enough to stay in the processor's cache while it is checked.
constexpr size_t kCachedBytes = 512 << 10;
// Rounding to whole pages would add too much to a repair's many shorter runs.
constexpr size_t kMinRoundedRunBytes = 128 << 10;
// The most that a row's block takes beyond its bytes in a table of release 1:
// checksum 8, key 18, lengths 5, restart points 8 and trailer 5.
constexpr size_t kBlockOverheadBytes = 44;

// Adjacent rows, which take one request to the disk.
struct Run {
  absl::Span<const uint32_t> rows;
  // Whole pages are read, which lets the read bypass the page cache.
  bool rounded = false;
};

std::vector<Run> RunsOf(const v1::ChunkRecord& chunk,
                        absl::Span<const uint32_t> rows, size_t longest) {
  const size_t least =
      rows.size() == chunk.alpha() ? kMinDirectIoBytes : kMinRoundedRunBytes;
  std::vector<Run> runs;
  while (!rows.empty()) {
    size_t count = 1;
    while (count < std::min(rows.size(), longest) &&
           rows[count] == rows[0] + count) {
      ++count;
    }
    runs.push_back(
        {rows.first(count), count * chunk.sub_chunk_bytes() >= least});
    rows.remove_prefix(count);
  }
  return runs;
}

size_t ValueBytes(const v1::ChunkRecord& chunk) {
  return kRowChecksumBytes + chunk.sub_chunk_bytes();
}

// Enough for either way of reading. A rounded run may grow by a page at each
// end, and must begin on one.
size_t MemoryFor(const v1::ChunkRecord& chunk,
                 absl::Span<const uint32_t> rows) {
  size_t bytes =
      rows.size() * std::max<size_t>(chunk.row_stride(), ValueBytes(chunk));
  for (const Run& run : RunsOf(chunk, rows, rows.size()))
    bytes += run.rounded ? 3 * kPageBytes : 0;
  return bytes;
}

absl::Status RowDamage(uint32_t row, absl::string_view what) {
  return absl::DataLossError(absl::StrCat("row ", row, ": ", what));
}

absl::Status CheckValues(const v1::ChunkRecord& chunk,
                         absl::Span<const uint32_t> rows,
                         const RowReader::Values& values, RowCheck check) {
  if (check == RowCheck::kByReader && rows.size() == chunk.alpha()) {
    std::vector<uint64_t> checksums;
    for (absl::string_view value : values)
      checksums.push_back(ReadBigEndian64(value));
    if (ChunkChecksum(checksums) == chunk.checksum()) return absl::OkStatus();
  }
  for (size_t i = 0; i < rows.size(); ++i) {
    if (ReadBigEndian64(values[i]) !=
        SubChunkChecksum(chunk.stripe_id(), chunk.index(), rows[i],
                         AsBytes(values[i].substr(kRowChecksumBytes)))) {
      return RowDamage(rows[i], "it does not match its checksum");
    }
  }
  return absl::OkStatus();
}

}  // namespace

std::string RowKey(uint64_t slot, uint32_t row) {
  std::string key;
  AppendBigEndian64(slot, &key);
  key.push_back(static_cast<char>(row >> 8));
  key.push_back(static_cast<char>(row));
  return key;
}

absl::StatusOr<RowReader::Values> RowReader::Read(
    const v1::ChunkRecord& chunk, absl::Span<const uint32_t> rows,
    const RowAllocator& allocate, RowCheck check) const {
  OCTO_ASSIGN_OR_RETURN(char* memory, allocate(MemoryFor(chunk, rows)));
  const auto checked = [&](absl::StatusOr<Values> values) {
    const absl::Status status = values.ok()
                                    ? CheckValues(chunk, rows, *values, check)
                                    : values.status();
    return status.ok() ? std::move(values) : status;
  };
  if (chunk.row_stride() == 0) return checked(ReadByKey(chunk, rows, memory));
  absl::StatusOr<Values> values = checked(ReadByOffset(chunk, rows, memory));
  if (!absl::IsDataLoss(values.status())) return values;
  // The offsets may be out of date: the table has just changed its name by
  // entering RocksDB, or RocksDB or release 1 has rewritten it.
  absl::StatusOr<Values> by_key = checked(ReadByKey(chunk, rows, memory));
  return absl::IsDataLoss(by_key.status()) ? values : by_key;
}

absl::StatusOr<RowReader::Values> RowReader::ReadByOffset(
    const v1::ChunkRecord& chunk, absl::Span<const uint32_t> rows,
    char* memory) const {
  const std::optional<Table> table = tables_.Find(chunk.shelf(), chunk.slot());
  if (!table.has_value()) return absl::DataLossError("its table is missing");
  std::unique_ptr<rocksdb::FSRandomAccessFile> file;
  OCTO_RETURN_IF_ERROR(FromRocksRead(database_.files().NewRandomAccessFile(
      tables_.PathOf(*table), {}, &file, nullptr)));
  file->Hint(rocksdb::FSRandomAccessFile::kRandom);
  const auto offset_of = [&](uint32_t row) {
    return chunk.first_row_offset() + size_t{row} * chunk.row_stride();
  };
  Values values;
  for (const Run& run : RunsOf(chunk, rows, rows.size())) {
    size_t start = offset_of(run.rows.front());
    size_t end = offset_of(run.rows.back()) + ValueBytes(chunk);
    if (run.rounded) {
      start = PageStart(start);
      end = PageEnd(end);
      const auto address = reinterpret_cast<uintptr_t>(memory);
      memory += PageEnd(address) - address;
    }
    rocksdb::Slice read;
    OCTO_RETURN_IF_ERROR(FromRocksRead(
        file->Read(start, end - start, {}, &read, memory, nullptr)));
    rocksdb::get_iostats_context()->bytes_read += read.size();
    for (uint32_t row : run.rows) {
      const size_t at = offset_of(row) - start;
      if (at + ValueBytes(chunk) > read.size())
        return RowDamage(row, "its table file was cut short");
      values.emplace_back(memory + at, ValueBytes(chunk));
    }
    memory += end - start;
  }
  return values;
}

absl::StatusOr<RowReader::Values> RowReader::ReadByKey(
    const v1::ChunkRecord& chunk, absl::Span<const uint32_t> rows,
    char* memory) const {
  const std::string end = RowKey(chunk.slot() + 1, 0);
  const rocksdb::Slice upper_bound(end);
  rocksdb::ReadOptions options;
  options.fill_cache = false;
  options.iterate_upper_bound = &upper_bound;
  const size_t block_bytes = chunk.sub_chunk_bytes() + kBlockOverheadBytes;
  std::unique_ptr<rocksdb::Iterator> at;
  Values values;
  for (const Run& run :
       RunsOf(chunk, rows, kCachedBytes / chunk.sub_chunk_bytes())) {
    // Reading the run's first row brings in the rest of it, and no more. Any
    // readahead makes RocksDB read whole pages.
    const size_t rest =
        run.rounded ? std::max<size_t>((run.rows.size() - 1) * block_bytes, 1)
                    : 0;
    if (at == nullptr || options.readahead_size != rest) {
      options.readahead_size = rest;
      at.reset(
          database_.db().NewIterator(options, database_.rows(chunk.shelf())));
    }
    at->Seek(RowKey(chunk.slot(), run.rows.front()));
    for (uint32_t row : run.rows) {
      if (row != run.rows.front()) at->Next();
      OCTO_RETURN_IF_ERROR(
          WithContext(FromRocksRead(at->status()), absl::StrCat("row ", row)));
      if (!at->Valid() || at->key() != RowKey(chunk.slot(), row) ||
          at->value().size() != ValueBytes(chunk)) {
        return RowDamage(row, "it is missing");
      }
      std::memcpy(memory, at->value().data(), ValueBytes(chunk));
      values.emplace_back(memory, ValueBytes(chunk));
      memory += ValueBytes(chunk);
    }
  }
  return values;
}

absl::Status RowReader::ReadAll(const v1::ChunkRecord& chunk,
                                const RowVisitor& visit) const {
  std::vector<uint32_t> all(chunk.alpha());
  std::iota(all.begin(), all.end(), 0);
  std::unique_ptr<char[]> memory;
  const auto allocate = [&](size_t bytes) {
    memory = std::make_unique_for_overwrite<char[]>(bytes);
    return memory.get();
  };
  const size_t step =
      std::max<size_t>(1, kCachedBytes / chunk.sub_chunk_bytes());
  for (size_t first = 0; first < all.size(); first += step) {
    const auto rows = absl::MakeConstSpan(all).subspan(first, step);
    OCTO_ASSIGN_OR_RETURN(const Values values,
                          Read(chunk, rows, allocate, RowCheck::kByNode));
    for (size_t i = 0; i < rows.size(); ++i) visit(rows[i], values[i]);
  }
  return absl::OkStatus();
}

uint64_t RowReader::FirstLoggedSlot() const {
  rocksdb::ReadOptions options;
  options.read_tier = rocksdb::kMemtableTier;
  const std::unique_ptr<rocksdb::Iterator> at(
      database_.db().NewIterator(options, database_.rows(v1::SHELF_LOGGED)));
  at->SeekToFirst();
  return at->Valid() ? ReadBigEndian64(View(at->key()))
                     : std::numeric_limits<uint64_t>::max();
}

}  // namespace octo::node
