// An open table: a RocksDB table file that is durable and readable as it grows.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "storagenode/store/database/page_buffer.h"
#include "storagenode/store/table/rows.h"
#include "storagenode/store/table/table_map.h"

namespace rocksdb {
class FSWritableFile;
class SstFileWriter;
}  // namespace rocksdb

namespace octo::node {

// RocksDB lays the table out in memory, and this class takes it to the disk a
// group of chunks at a time: Add each chunk, Seal, then Write. A group ends on
// a page boundary, so no later write touches a page that holds its bytes.
//
// One thread may Write while another Adds to the next group. Nothing else is
// thread-safe. Every failure of its own fails the database. A table that is
// destroyed before Finish is abandoned.
class TableWriter {
 public:
  // See Table::log_mark.
  static absl::StatusOr<std::unique_ptr<TableWriter>> Create(
      RocksInstance& database, TableMap& tables, uint64_t log_mark,
      const DiskSpace& space);
  ~TableWriter();

  const Table& table() const { return table_; }
  bool full() const;
  void MakeFull() { full_bytes_ = 0; }
  bool has_unsealed_chunks() const { return filling_chunks_ > 0; }
  // The size of the group so far.
  uint64_t unsealed_bytes() const { return filling_.view().size(); }

  // `produce` must give its visitor the value of each of the chunk's rows in
  // order, or fail. Notes in `chunk` where they are.
  absl::Status Add(v1::ChunkRecord& chunk,
                   absl::FunctionRef<absl::Status(const RowVisitor&)> produce);
  // Ends the group, which must have a chunk, with `trailer`. Returns a slot
  // that is above those of its chunks, and not above those of later ones.
  absl::StatusOr<uint64_t> Seal(std::string trailer);
  // Makes the sealed group durable, with one sync.
  absl::Status Write();

  // Gives back the buffers' memory. No group may be under way.
  void Rest();
  // Hands the table to RocksDB. Every group must have been written.
  absl::Status Finish();

 private:
  TableWriter(RocksInstance& database, TableMap& tables, uint64_t log_mark,
              const DiskSpace& space);

  absl::Status Open();
  void Put(uint32_t row, absl::string_view value);
  // Of the file, counting what is still in memory.
  uint64_t size() const { return filling_offset_ + unsealed_bytes(); }
  // Whether the group has `bytes` at that offset of the file.
  bool Holds(uint64_t offset, absl::string_view bytes) const;
  bool BeginsAsWritten() const;
  // Fails the database unless RocksDB has laid the table out `as_expected`.
  absl::Status CheckLayout(bool as_expected);

  RocksInstance& database_;
  TableMap& tables_;
  const Table table_;
  uint64_t full_bytes_;

  // The next group, and what else Add and Seal use.
  PageBuffer filling_;
  uint64_t filling_offset_ = 0;
  uint64_t filling_chunks_ = 0;
  std::unique_ptr<rocksdb::Env> builder_env_;
  std::unique_ptr<rocksdb::SstFileWriter> builder_;
  rocksdb::Status built_;
  uint64_t slot_;
  uint64_t keys_ = 0;
  std::string first_block_;
  // How many bytes follow a value in its block.
  uint64_t block_tail_bytes_ = 0;

  // What Write uses.
  PageBuffer sealed_;
  uint64_t sealed_offset_ = 0;
  bool sealed_chunks_are_large_ = false;
  std::unique_ptr<rocksdb::FSWritableFile> cached_file_;
  // Null if the file system has no direct I/O.
  std::unique_ptr<rocksdb::FSWritableFile> direct_file_;
};

}  // namespace octo::node
