#include "storagenode/store/table/table_map.h"

#include <algorithm>
#include <iterator>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "common/base/bytes.h"
#include "common/process/log.h"
#include "common/status.h"
#include "rocksdb/convenience.h"
#include "rocksdb/env.h"
#include "storagenode/store/table/rows.h"

namespace octo::node {
namespace {

// A row's checksum, key, block and entry in the table's index; and a chunk's
// closing key. Too low a guess would have tables rewritten for no gain.
constexpr uint64_t kRowOverheadBytes = 80;
constexpr uint64_t kChunkOverheadBytes = 72;

Table NewTable(uint64_t first_slot, uint64_t log_mark) {
  return {.first_slot = first_slot,
          .last_slot = first_slot + kSlotsPerTable - 1,
          .log_mark = log_mark};
}

// The inverse of PathOf, for a table that is not in RocksDB.
std::optional<Table> ParseFileName(absl::string_view name) {
  const std::vector<absl::string_view> parts =
      absl::StrSplit(name, absl::ByAnyChar("-."));
  uint32_t number = 0;
  uint64_t log_mark = 0;
  if (parts.size() != 3 || !absl::EndsWith(name, kOpenTableSuffix) ||
      !absl::SimpleAtoi(parts[0], &number) ||
      !absl::SimpleHexAtoi(parts[1], &log_mark)) {
    return std::nullopt;
  }
  return NewTable(number * kSlotsPerTable, log_mark);
}

}  // namespace

void TableUsage::Count(int sign, uint32_t alpha, uint32_t row_bytes) {
  chunks += sign;
  bytes +=
      sign * (alpha * (row_bytes + kRowOverheadBytes) + kChunkOverheadBytes);
}

TableMap::TableMap(RocksInstance& database) : database_(database) {
  Refresh();
  database_.Fail(FindAbandoned()).IgnoreError();
}

absl::Status TableMap::FindAbandoned() {
  rocksdb::Env& env = *database_.db().GetEnv();
  std::vector<std::string> names;
  OCTO_RETURN_IF_ERROR(
      FromRocks(env.GetChildren(database_.db().GetName(), &names)));
  for (const std::string& name : names) {
    std::optional<Table> table = ParseFileName(name);
    if (!table.has_value()) continue;
    table->state = Table::State::kAbandoned;
    const std::string path = PathOf(*table);
    OCTO_RETURN_IF_ERROR(FromRocks(env.GetFileSize(path, &table->file_bytes)));
    const Entry* known = At(table->shelf, table->first_slot);
    if (known == nullptr) {
      shelves_[table->shelf].emplace(table->first_slot, Entry{*table});
      LogInfo("%s was left open; its chunks will be copied out", path);
      continue;
    }
    // RocksDB takes a table by making a second link to it. A crash leaves both.
    // After an error it removes its own, even if its manifest names it by then.
    if (!database_.failure().ok()) continue;
    if (!IsLost(known->table)) {
      OCTO_RETURN_IF_ERROR(FromRocks(env.DeleteFile(path)));
    } else if (known->table.file_bytes == table->file_bytes) {
      OCTO_RETURN_IF_ERROR(
          FromRocks(env.RenameFile(path, PathOf(known->table))));
      OCTO_RETURN_IF_ERROR(database_.SyncFolder());
    }
  }
  return absl::OkStatus();
}

void TableMap::Refresh() {
  absl::MutexLock lock(&refresh_mutex_);
  for (v1::Shelf shelf : kShelves) {
    uint64_t version = 0;
    database_.db().GetIntProperty(
        database_.rows(shelf),
        rocksdb::DB::Properties::kCurrentSuperVersionNumber, &version);
    if (std::exchange(refreshed_versions_[shelf], version) != version)
      RefreshShelf(shelf);
  }
}

void TableMap::RefreshShelf(v1::Shelf shelf) {
  rocksdb::ColumnFamilyMetaData family;
  database_.db().GetColumnFamilyMetaData(database_.rows(shelf), &family);
  absl::MutexLock lock(&mutex_);
  std::map<uint64_t, Entry> known = std::exchange(shelves_[shelf], {});
  for (const rocksdb::LevelMetaData& level : family.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) {
      Entry entry{{.shelf = shelf,
                   .first_slot = ReadBigEndian64(file.smallestkey),
                   .last_slot = ReadBigEndian64(file.largestkey),
                   .state = level.level > 0 ? Table::State::kFinished
                                            : Table::State::kSettling,
                   .file_bytes = file.size,
                   .file_number = file.file_number}};
      // Slot 0 is the anchor that the database was created with.
      if (entry.table.last_slot == 0) continue;
      if (const auto old = known.find(entry.table.first_slot);
          old != known.end()) {
        const Table& before = old->second.table;
        entry.changes = old->second.changes;
        if (!before.in_rocksdb() || before.file_number == file.file_number)
          entry.table.usage = before.usage;
      }
      shelves_[shelf].emplace(entry.table.first_slot, entry);
    }
  }
  for (const auto& old : known) {
    if (!old.second.table.in_rocksdb()) shelves_[shelf].insert(old);
  }
}

TableMap::Entry* TableMap::At(v1::Shelf shelf, uint64_t slot) const {
  const auto after = shelves_[shelf].upper_bound(slot);
  if (after == shelves_[shelf].begin()) return nullptr;
  Entry& entry = std::prev(after)->second;
  return slot <= entry.table.last_slot ? &entry : nullptr;
}

std::vector<Table> TableMap::List() const {
  absl::MutexLock lock(&mutex_);
  std::vector<Table> tables;
  for (const auto& shelf : shelves_) {
    for (const auto& [first_slot, entry] : shelf) tables.push_back(entry.table);
  }
  return tables;
}

std::optional<Table> TableMap::Find(v1::Shelf shelf, uint64_t slot) const {
  absl::MutexLock lock(&mutex_);
  const Entry* entry = At(shelf, slot);
  if (entry == nullptr) return std::nullopt;
  return entry->table;
}

std::string TableMap::PathOf(const Table& table) const {
  const std::string& folder = database_.db().GetName();
  if (table.in_rocksdb())
    return absl::StrFormat("%s/%06d.sst", folder, table.file_number);
  return absl::StrFormat("%s/%d-%x%s", folder,
                         table.first_slot / kSlotsPerTable, table.log_mark,
                         kOpenTableSuffix);
}

bool TableMap::IsLost(const Table& table) const {
  rocksdb::Env& env = *database_.db().GetEnv();
  const std::string path = PathOf(table);
  uint64_t bytes = 0;
  if (env.GetFileSize(path, &bytes).ok()) return bytes < table.file_bytes;
  return env.FileExists(path).IsNotFound();
}

void TableMap::ReserveSlotsUpTo(uint64_t slot) {
  absl::MutexLock lock(&mutex_);
  last_reserved_slot_ = std::max(last_reserved_slot_, slot);
}

Table TableMap::Begin(uint64_t log_mark) {
  absl::MutexLock lock(&mutex_);
  Table table = NewTable(
      (last_reserved_slot_ / kSlotsPerTable + 1) * kSlotsPerTable, log_mark);
  table.usage.emplace();
  last_reserved_slot_ = table.last_slot;
  shelves_[table.shelf].emplace(table.first_slot, Entry{table});
  return table;
}

void TableMap::SetFileBytes(const Table& table, uint64_t bytes) {
  absl::MutexLock lock(&mutex_);
  if (Entry* entry = At(table.shelf, table.first_slot))
    entry->table.file_bytes = bytes;
}

absl::Status TableMap::Drop(const std::vector<Table>& tables) {
  std::array<std::vector<std::string>, kShelves.size()> keys;
  for (const Table& table : tables) {
    if (table.in_rocksdb()) {
      keys[table.shelf].push_back(RowKey(table.first_slot, 0));
      keys[table.shelf].push_back(RowKey(table.last_slot, kLastRowNumber));
      continue;
    }
    const rocksdb::Status status =
        database_.db().GetEnv()->DeleteFile(PathOf(table));
    if (!status.IsPathNotFound()) OCTO_RETURN_IF_ERROR(FromRocks(status));
    absl::MutexLock lock(&mutex_);
    shelves_[table.shelf].erase(table.first_slot);
  }
  for (v1::Shelf shelf : kShelves) {
    if (keys[shelf].empty()) continue;
    const std::vector<rocksdb::Slice> bounds(keys[shelf].begin(),
                                             keys[shelf].end());
    std::vector<rocksdb::RangePtr> ranges;
    for (size_t i = 0; i < bounds.size(); i += 2) {
      ranges.emplace_back(&bounds[i], &bounds[i + 1]);
    }
    OCTO_RETURN_IF_ERROR(database_.Fail(FromRocks(
        rocksdb::DeleteFilesInRanges(&database_.db(), database_.rows(shelf),
                                     ranges.data(), ranges.size()))));
  }
  Refresh();
  return absl::OkStatus();
}

void TableMap::Survey(
    const Table& table,
    const std::function<std::optional<TableUsage>()>& measure) {
  const auto changes = [&]() -> std::optional<uint64_t> {
    const Entry* entry = At(table.shelf, table.first_slot);
    if (entry == nullptr) return std::nullopt;
    return entry->changes;
  };
  mutex_.Lock();
  const std::optional<uint64_t> before = changes();
  mutex_.Unlock();
  const std::optional<TableUsage> usage = measure();
  absl::MutexLock lock(&mutex_);
  if (before.has_value() && changes() == before)
    At(table.shelf, table.first_slot)->table.usage = usage;
}

void TableMap::CountChunk(int sign, const v1::ChunkRecord& chunk) {
  absl::MutexLock lock(&mutex_);
  Entry* entry = At(chunk.shelf(), chunk.slot());
  if (entry == nullptr) return;
  ++entry->changes;
  if (!entry->table.usage.has_value()) return;
  entry->table.usage->Count(sign, chunk.alpha(), chunk.sub_chunk_bytes());
  entry->table.usage->has_damage = false;
}

void TableMap::SetDamaged(const Table& table, bool damaged) {
  absl::MutexLock lock(&mutex_);
  Entry* entry = At(table.shelf, table.first_slot);
  if (entry != nullptr && entry->table.usage.has_value())
    entry->table.usage->has_damage = damaged;
}

}  // namespace octo::node
