#include "storagenode/store/table/table_log.h"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/base/record.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/status.h"
#include "rocksdb/file_system.h"
#include "storagenode/store/database/page_buffer.h"

namespace octo::node {
namespace {

// The mark, the list's length and its checksum.
constexpr size_t kMarkBytes = 8;
constexpr size_t kHeadBytes = 24;
constexpr size_t kMaxListBytes = 16 << 20;
constexpr size_t kSearchBytes = 256 << 10;

class Replay {
 public:
  Replay(const RowReader& rows, ChunkIndex& index, const Table& table,
         const rocksdb::FSRandomAccessFile& file)
      : rows_(rows), index_(index), table_(table), file_(file) {}

  absl::Status From(uint64_t offset) {
    std::string mark;
    AppendBigEndian64(table_.log_mark, &mark);
    std::vector<uint64_t> lists;
    for (; offset < table_.file_bytes; offset += kSearchBytes) {
      OCTO_ASSIGN_OR_RETURN(const std::string bytes,
                            Read(offset, kSearchBytes + kMarkBytes - 1));
      for (size_t at = bytes.find(mark); at != std::string::npos;
           at = bytes.find(mark, at + 1)) {
        lists.push_back(offset + at);
      }
    }
    // A group is written only after the one before it was synced.
    for (uint64_t list : lists)
      OCTO_RETURN_IF_ERROR(AddListAt(list, /*synced=*/list != lists.back()));
    if (recovered_ > 0)
      LogInfo("recovered %s from an open table", Counted(recovered_, "chunk"));
    return absl::OkStatus();
  }

 private:
  // Gives zeros past the end of the file, and for pages that the disk cannot
  // read: a bad sector must not hide the lists around it.
  absl::StatusOr<std::string> Read(uint64_t offset, size_t size) const {
    std::string bytes(size, '\0');
    const auto read = [&](size_t from, size_t count) {
      rocksdb::Slice unused;
      return FromRocksRead(
          file_.Read(offset + from, count, {}, &unused, &bytes[from], nullptr));
    };
    if (read(0, size).ok()) return bytes;
    for (size_t from = 0, count = 0; from < size; from += count) {
      count = std::min(size, PageEnd(offset + from + 1) - offset) - from;
      const absl::Status status = read(from, count);
      if (!absl::IsDataLoss(status)) OCTO_RETURN_IF_ERROR(status);
    }
    return bytes;
  }

  absl::Status AddListAt(uint64_t offset, bool synced) {
    OCTO_ASSIGN_OR_RETURN(const std::string head, Read(offset, kHeadBytes));
    const uint64_t size = ReadBigEndian64(head.substr(8));
    if (size == 0 || size > kMaxListBytes) return absl::OkStatus();
    OCTO_ASSIGN_OR_RETURN(const std::string list,
                          Read(offset + kHeadBytes, size));
    if (Crc64(list) != ReadBigEndian64(head.substr(16)))
      return absl::OkStatus();
    v1::ChunkGroup group;
    OCTO_RETURN_IF_ERROR(DecodeRecord(list, &group));

    v1::ChunkGroup missing;
    std::vector<uint64_t> damaged;
    for (v1::ChunkGroup::Entry& entry : *group.mutable_entries()) {
      // The table may hold an object that is a copy of its own beginning.
      if (entry.record().slot() < first_slot_) continue;
      const absl::Status indexed = index_.Find(entry.chunk_id()).status();
      if (indexed.ok() && !index_.IsDamaged(entry.chunk_id())) continue;
      if (!absl::IsNotFound(indexed)) OCTO_RETURN_IF_ERROR(indexed);
      const absl::Status read =
          rows_.ReadAll(entry.record(), [](uint32_t, absl::string_view) {});
      if (absl::IsDataLoss(read)) {
        // A power cut may keep the last group's list and lose some of its rows.
        if (!synced || indexed.ok()) continue;
        damaged.push_back(entry.chunk_id());
      } else {
        OCTO_RETURN_IF_ERROR(read);
      }
      *missing.add_entries() = std::move(entry);
    }
    if (missing.entries().empty()) return absl::OkStatus();
    recovered_ += missing.entries_size();
    OCTO_RETURN_IF_ERROR(index_.Add(missing, table_.first_slot + offset));
    index_.MarkDamaged(damaged);
    return absl::OkStatus();
  }

  const RowReader& rows_;
  ChunkIndex& index_;
  const Table& table_;
  const rocksdb::FSRandomAccessFile& file_;
  const uint64_t first_slot_ = index_.synced_slot();
  uint64_t recovered_ = 0;
};

}  // namespace

std::string EncodeGroup(uint64_t log_mark, const v1::ChunkGroup& group) {
  const std::string list = EncodeRecord(group);
  std::string bytes;
  AppendBigEndian64(log_mark, &bytes);
  AppendBigEndian64(list.size(), &bytes);
  AppendBigEndian64(Crc64(list), &bytes);
  return bytes + list;
}

absl::Status ReplayTableLogs(const RocksInstance& database,
                             const TableMap& tables, ChunkIndex& index) {
  const RowReader rows(database, tables);
  for (const Table& table : tables.List()) {
    if (table.log_mark == 0 || table.last_slot <= index.synced_slot()) continue;
    OCTO_RETURN_IF_ERROR(database.failure());
    std::unique_ptr<rocksdb::FSRandomAccessFile> file;
    OCTO_RETURN_IF_ERROR(FromRocks(database.files().NewRandomAccessFile(
        tables.PathOf(table), {}, &file, nullptr)));
    const uint64_t from = std::max(index.synced_slot(), table.first_slot);
    OCTO_RETURN_IF_ERROR(
        Replay(rows, index, table, *file).From(from - table.first_slot));
    // The index now has the log up to the table's end.
    OCTO_RETURN_IF_ERROR(index.Add({}, table.last_slot));
  }
  return absl::OkStatus();
}

}  // namespace octo::node
