#include "tests/storagenode/store/store_fixture.h"

#include <algorithm>
#include <filesystem>
#include <numeric>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/base/files.h"

namespace octo::node {

SampleChunk::SampleChunk(uint64_t id, Shape shape, uint64_t variant)
    : bytes(test::SeededBytes(id + (variant << 32), shape.bytes())) {
  v1::Stripe& stripe = *header.mutable_stripe();
  stripe.set_id(id * 7);
  stripe.mutable_key()->set_upload_id(id * 11);
  header.set_alpha(shape.alpha);
  header.set_sub_chunk_bytes(shape.row_bytes);
  header.mutable_origin()->set_key("key-" + std::to_string(id));
  for (uint32_t row = 0; row < shape.alpha; ++row) {
    checksums.push_back(
        SubChunkChecksum(stripe.id(), 0, row,
                         AsBytes(bytes).subspan(size_t{row} * shape.row_bytes,
                                                shape.row_bytes)));
  }
  v1::Chunk& chunk = *stripe.add_chunks();
  chunk.set_id(id);
  chunk.set_checksum(ChunkChecksum(checksums));
}

absl::Status SampleChunk::PutIn(ChunkStore& store) const {
  // A Cord of this size is in many pieces, as one from the network is.
  return store.Put(header, checksums, absl::Cord(absl::string_view(bytes)));
}

StoreTest::StoreTest()
    : options_{.folder = sandbox_.Path("node"),
               .reserve_bytes = 0,
               .table_bytes = 2 << 20,
               .idle_after = absl::InfiniteDuration(),
               .check_folder = [this] {
                 return killed_ ? absl::UnavailableError("killed")
                                : absl::OkStatus();
               }} {
  test::Must(CreateFolders(options_.folder));
}

ChunkStore& StoreTest::store() {
  if (store_ == nullptr) store_ = std::make_unique<ChunkStore>(options_);
  return *store_;
}

void StoreTest::Kill() {
  killed_ = true;
  Close();
  killed_ = false;
}

absl::Status StoreTest::Put(uint64_t id, Shape shape) {
  return SampleChunk(id, shape).PutIn(store());
}

void StoreTest::Fill(uint64_t first, uint64_t last, Shape shape) {
  for (uint64_t id = first; id <= last; ++id) test::Must(Put(id, shape));
}

absl::StatusOr<std::string> StoreTest::Read(uint64_t id,
                                            const std::vector<uint32_t>& rows,
                                            RowsRead* details, RowCheck check) {
  std::string bytes;
  const auto read = store().Read(
      id, rows,
      [&](size_t size) {
        bytes.resize(size);
        return bytes.data();
      },
      check);
  if (!read.ok()) return read.status();
  if (details != nullptr) *details = *read;
  return absl::StrJoin(read->rows, "");
}

absl::Status StoreTest::ReadBack(uint64_t id, Shape shape) {
  std::vector<uint32_t> rows(shape.alpha);
  std::iota(rows.begin(), rows.end(), 0);
  const auto bytes = Read(id, rows);
  if (bytes.ok() && *bytes != test::SeededBytes(id, shape.bytes())) {
    ADD_FAILURE() << "chunk " << id << " came back with wrong bytes";
  }
  return bytes.status();
}

std::vector<uint64_t> StoreTest::DamagedIds() {
  std::vector<uint64_t> ids;
  for (const v1::DamagedChunk& chunk : store().Damaged(0, 100'000)) {
    ids.push_back(chunk.chunk_id());
  }
  return ids;
}

std::vector<std::string> StoreTest::Files(const std::string& part) const {
  std::vector<std::pair<uintmax_t, std::string>> files;
  for (const auto& file :
       std::filesystem::directory_iterator(options_.folder + "/db")) {
    std::error_code gone;
    const uintmax_t size = file.file_size(gone);
    if (!gone && absl::StrContains(file.path().filename().string(), part)) {
      files.emplace_back(size, file.path());
    }
  }
  std::sort(files.rbegin(), files.rend());
  std::vector<std::string> paths;
  for (const auto& file : files) paths.push_back(file.second);
  return paths;
}

}  // namespace octo::node
