#include "storagenode/store/table/table_writer.h"

#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/process/crash_point.h"
#include "common/status.h"
#include "rocksdb/file_system.h"
#include "rocksdb/sst_file_writer.h"
#include "storagenode/store/database/file_system.h"

namespace octo::node {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// RocksDB holds a key's block back until the next key comes. So keys that are
// not rows follow each chunk and each group, to push out what must be written.
constexpr uint32_t kChunkEnd = kLastRowNumber - 2;
constexpr uint32_t kTrailer = kLastRowNumber - 1;
constexpr uint32_t kGroupEnd = kLastRowNumber;
// More than the bytes between the end of a row's block and a trailer's value.
constexpr size_t kTrailerHeadBytes = 128;
// RocksDB keeps an open table's index in memory, some 20 bytes for each key.
constexpr uint64_t kMaxKeys = 1 << 18;
constexpr absl::string_view kFirstValue = "octothorpe rows";

class BufferFile : public rocksdb::FSWritableFile {
 public:
  explicit BufferFile(PageBuffer& buffer) : buffer_(buffer) {}

  using FSWritableFile::Append;
  IOStatus Append(const rocksdb::Slice& bytes, const IOOptions& /*options*/,
                  IODebugContext* /*debug*/) override {
    buffer_.Append(View(bytes));
    size_ += bytes.size();
    return {};
  }
  uint64_t GetFileSize(const IOOptions& /*options*/,
                       IODebugContext* /*debug*/) override {
    return size_;
  }
  // RocksDB rounds its own buffer up to this.
  size_t GetRequiredBufferAlignment() const override { return 1; }
  IOStatus Flush(const IOOptions& /*options*/,
                 IODebugContext* /*debug*/) override {
    return {};
  }
  IOStatus Sync(const IOOptions& /*options*/,
                IODebugContext* /*debug*/) override {
    return {};
  }
  IOStatus Close(const IOOptions& /*options*/,
                 IODebugContext* /*debug*/) override {
    return {};
  }

 private:
  PageBuffer& buffer_;
  uint64_t size_ = 0;
};

// RocksDB's table builder never meets an I/O error here. Debian's build would
// abort on its next use.
class BufferFileSystem : public rocksdb::FileSystemWrapper {
 public:
  explicit BufferFileSystem(PageBuffer& buffer)
      : FileSystemWrapper(FileSystem::Default()), buffer_(buffer) {}

  const char* Name() const override { return "BufferFileSystem"; }

  IOStatus NewWritableFile(const std::string& /*path*/,
                           const rocksdb::FileOptions& /*options*/,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* /*debug*/) override {
    *file = std::make_unique<BufferFile>(buffer_);
    return {};
  }

 private:
  PageBuffer& buffer_;
};

// Ingestion reads a table's first and last blocks, which newer versions of
// RocksDB cache unless told not to. Older versions have no such option.
void KeepOutOfCache(auto& ingestion) {
  if constexpr (requires { ingestion.fill_cache; })
    ingestion.fill_cache = false;
}

}  // namespace

TableWriter::TableWriter(RocksInstance& database, TableMap& tables,
                         uint64_t log_mark, const DiskSpace& space)
    : database_(database),
      tables_(tables),
      table_(tables.Begin(log_mark)),
      full_bytes_(space.table_bytes()),
      filling_(space.group_bytes() * 17 / 16),
      builder_env_(rocksdb::NewCompositeEnv(
          std::make_shared<BufferFileSystem>(filling_))),
      slot_(table_.first_slot),
      sealed_(space.group_bytes() * 17 / 16) {}

TableWriter::~TableWriter() = default;

absl::StatusOr<std::unique_ptr<TableWriter>> TableWriter::Create(
    RocksInstance& database, TableMap& tables, uint64_t log_mark,
    const DiskSpace& space) {
  OCTO_RETURN_IF_ERROR(database.failure());
  std::unique_ptr<TableWriter> writer(
      new TableWriter(database, tables, log_mark, space));
  OCTO_RETURN_IF_ERROR(database.Fail(writer->Open()));
  return writer;
}

absl::Status TableWriter::Open() {
  const std::string path = tables_.PathOf(table_);
  rocksdb::FileSystem& files = database_.files();
  rocksdb::FileOptions file;
  file.allow_fallocate = false;
  OCTO_RETURN_IF_ERROR(
      FromRocks(files.NewWritableFile(path, file, &cached_file_, nullptr)));
  if (database_.direct_io()) {
    file.use_direct_writes = true;
    OCTO_RETURN_IF_ERROR(
        FromRocks(files.NewWritableFile(path, file, &direct_file_, nullptr)));
  }
  OCTO_RETURN_IF_ERROR(database_.SyncFolder());

  rocksdb::ColumnFamilyHandle* family = database_.rows(table_.shelf);
  rocksdb::Options options = database_.db().GetOptions(family);
  options.env = builder_env_.get();
  rocksdb::EnvOptions unbuffered;
  unbuffered.writable_file_max_buffer_size = 1;
  builder_ = std::make_unique<rocksdb::SstFileWriter>(
      unbuffered, options, family, /*invalidate_page_cache=*/false);
  // Given no name, the builder cannot delete the real file if it fails.
  built_ = builder_->Open("");

  // A value of our own shows where RocksDB puts a value in its block.
  Put(kTrailer, kFirstValue);
  Put(kGroupEnd, "");
  first_block_ = std::string(filling_.view());
  const size_t found = filling_.view().find(kFirstValue);
  block_tail_bytes_ = size() - found - kFirstValue.size();
  return CheckLayout(found != absl::string_view::npos);
}

bool TableWriter::full() const {
  return size() >= full_bytes_ || keys_ >= kMaxKeys;
}

void TableWriter::Put(uint32_t row, absl::string_view value) {
  if (!built_.ok()) return;
  built_ = builder_->Put(RowKey(slot_, row), {value.data(), value.size()});
  ++keys_;
}

bool TableWriter::Holds(uint64_t offset, absl::string_view bytes) const {
  return offset >= filling_offset_ && offset <= size() &&
         filling_.view().substr(offset - filling_offset_, bytes.size()) ==
             bytes;
}

absl::Status TableWriter::CheckLayout(bool as_expected) {
  OCTO_RETURN_IF_ERROR(database_.Fail(FromRocks(built_)));
  if (as_expected) return absl::OkStatus();
  return database_.Fail(absl::FailedPreconditionError(
      "this version of RocksDB lays tables out in an unknown way; build "
      "Octothorpe with a version that the README names"));
}

absl::Status TableWriter::Add(
    v1::ChunkRecord& chunk,
    absl::FunctionRef<absl::Status(const RowVisitor&)> produce) {
  slot_ = table_.first_slot + size();
  uint64_t first_block = 0;
  std::string first_checksum;
  std::string last_checksum;
  const absl::Status produced =
      produce([&](uint32_t row, absl::string_view value) {
        Put(row, value);
        last_checksum.assign(value.data(), kRowChecksumBytes);
        if (row > 0) return;
        first_block = size();
        first_checksum = last_checksum;
      });
  Put(kChunkEnd, "");
  ++filling_chunks_;
  OCTO_RETURN_IF_ERROR(produced);

  // The rows' blocks are all of one size.
  const uint64_t stride = (size() - first_block) / chunk.alpha();
  const uint64_t from_end =
      block_tail_bytes_ + chunk.sub_chunk_bytes() + kRowChecksumBytes;
  const uint64_t offset = first_block + stride - from_end;
  chunk.set_shelf(table_.shelf);
  chunk.set_slot(slot_);
  chunk.set_first_row_offset(offset);
  chunk.set_row_stride(stride);
  return CheckLayout(
      Holds(offset, first_checksum) &&
      Holds(offset + (chunk.alpha() - 1) * stride, last_checksum));
}

absl::StatusOr<uint64_t> TableWriter::Seal(std::string trailer) {
  // Padding takes the trailer's block past the end of a page. Whole pages are
  // written, and the block's last few bytes go with the next group.
  const uint64_t unpadded_end = size() + trailer.size();
  const uint64_t padding =
      PageEnd(unpadded_end + kTrailerHeadBytes) - unpadded_end;
  trailer.append(padding, '\0');
  Put(kTrailer, trailer);
  Put(kGroupEnd, "");
  const uint64_t end = PageStart(size());
  OCTO_RETURN_IF_ERROR(
      CheckLayout(Holds(size() - block_tail_bytes_ - trailer.size(), trailer) &&
                  size() - block_tail_bytes_ - padding <= end));

  std::swap(filling_, sealed_);
  sealed_offset_ = std::exchange(filling_offset_, end);
  filling_.Truncate(0);
  filling_.Append(sealed_.view().substr(end - sealed_offset_));
  sealed_.Truncate(end - sealed_offset_);
  sealed_chunks_are_large_ =
      sealed_.view().size() >=
      std::exchange(filling_chunks_, 0) * kMinDirectIoBytes;
  return table_.first_slot + end;
}

absl::Status TableWriter::Write() {
  OCTO_RETURN_IF_ERROR(database_.failure());
  // Small chunks are read through the page cache, so they are left in it.
  rocksdb::FSWritableFile& file =
      sealed_chunks_are_large_ && direct_file_ != nullptr ? *direct_file_
                                                          : *cached_file_;
  const absl::string_view pages = sealed_.view();
  IOStatus status = file.PositionedAppend({pages.data(), pages.size()},
                                          sealed_offset_, {}, nullptr);
  if (status.ok()) status = file.Sync({}, nullptr);
  // Writes to a file that someone has deleted succeed too.
  if (status.ok() && tables_.IsLost(table_))
    status = IOStatus::IOError(tables_.PathOf(table_), "it was deleted");
  return database_.Fail(FromRocks(status));
}

void TableWriter::Rest() {
  filling_.ShrinkToFit();
  sealed_.Truncate(0);
  sealed_.ShrinkToFit();
}

bool TableWriter::BeginsAsWritten() const {
  std::unique_ptr<rocksdb::FSRandomAccessFile> file;
  std::string bytes(first_block_.size(), '\0');
  rocksdb::Slice read;
  return database_.files()
             .NewRandomAccessFile(tables_.PathOf(table_), {}, &file, nullptr)
             .ok() &&
         file->Read(0, bytes.size(), {}, &read, bytes.data(), nullptr).ok() &&
         read == first_block_;
}

absl::Status TableWriter::Finish() {
  if (built_.ok()) built_ = builder_->Finish();
  OCTO_RETURN_IF_ERROR(database_.Fail(FromRocks(built_)));
  std::swap(filling_, sealed_);
  sealed_offset_ = filling_offset_;
  // It does not end on a page boundary, as a direct write must.
  direct_file_.reset();
  OCTO_RETURN_IF_ERROR(Write());
  cached_file_.reset();
  CrashPoint("node.table.complete");
  // RocksDB crashes on a new table whose first block is damaged. Failing the
  // database has it opened again, which abandons the table.
  if (!BeginsAsWritten()) {
    return database_.Fail(absl::UnavailableError(
        absl::StrCat(tables_.PathOf(table_), " is damaged")));
  }

  rocksdb::IngestExternalFileOptions options;
  options.move_files = true;
  options.snapshot_consistency = false;
  options.write_global_seqno = false;
  KeepOutOfCache(options);
  OCTO_RETURN_IF_ERROR(
      database_.Fail(FromRocks(database_.db().IngestExternalFile(
          database_.rows(table_.shelf), {tables_.PathOf(table_)}, options))));
  tables_.Refresh();
  return absl::OkStatus();
}

}  // namespace octo::node
