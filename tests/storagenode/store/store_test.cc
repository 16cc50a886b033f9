#include <dlfcn.h>

#include <filesystem>
#include <numeric>

#include "common/base/checksum.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/table/rows.h"
#include "tests/storagenode/store/store_fixture.h"

namespace octo::node {
namespace {

using absl::StatusCode;
using test::Eventually;
using test::Must;

TEST_F(StoreTest, KeepsChunksOfEveryShapeAcrossARestart) {
  const std::vector<Shape> shapes = {
      {1, 1}, {1, 4097}, kSmall, kLarge, {256, 64}, {1, 1 << 20}, {64, 65536}};
  uint64_t bytes = 0;
  for (size_t i = 0; i < shapes.size(); ++i) {
    ASSERT_OK(Put(i + 1, shapes[i]));
    bytes += shapes[i].bytes();
  }
  for (int start = 0; start < 3; ++start) {
    if (start == 1) Kill();
    if (start == 2) Close();
    for (size_t i = 0; i < shapes.size(); ++i) {
      EXPECT_OK(ReadBack(i + 1, shapes[i]));
      EXPECT_EQ(Must(store().Verify(i + 1)), shapes[i].bytes());
    }
    EXPECT_EQ(Must(store().Header(3)).origin().key(), "key-3");
    EXPECT_EQ(store().State().chunk_count, shapes.size());
    EXPECT_EQ(store().State().chunk_bytes, bytes);
    EXPECT_EQ(store().State().damaged_count, 0);
    EXPECT_EQ(ReadBack(99, kSmall).code(), StatusCode::kNotFound);
  }
}

TEST_F(StoreTest, ReadsOnlyTheNamedRowsFromTheDisk) {
  constexpr Shape kShape = {64, 16384};
  Fill(1, 3, kShape);
  const SampleChunk chunk(2, kShape);
  const std::vector<uint32_t> rows = {0, 1, 2,  3,  4,  5,  6,
                                      7, 8, 20, 22, 40, 41, 63};
  std::string expected;
  for (uint32_t row : rows) {
    expected += chunk.bytes.substr(size_t{row} * 16384, 16384);
  }
  // Chunk 2 is in a finished table, and chunk 3 in the open one.
  RowsRead read;
  ASSERT_OK(Read(3, rows, &read));
  EXPECT_LE(read.disk_read_bytes, expected.size() * 103 / 100);
  EXPECT_TRUE(Must(Read(2, rows, &read)) == expected);
  EXPECT_EQ(read.checksums[9], chunk.checksums[20]);
  EXPECT_GE(read.disk_read_bytes, expected.size());
  EXPECT_LE(read.disk_read_bytes, expected.size() * 103 / 100);
}

TEST_F(StoreTest, TakesARepeatedWriteButNotOtherBytes) {
  ASSERT_OK(Put(1, kSmall));
  EXPECT_OK(Put(1, kSmall));
  EXPECT_EQ(SampleChunk(1, kSmall, 1).PutIn(store()).code(),
            StatusCode::kAlreadyExists);
  EXPECT_OK(ReadBack(1, kSmall));
  EXPECT_EQ(store().State().chunk_count, 1);
}

TEST_F(StoreTest, RefusesMalformedChunks) {
  const auto outcome = [&](const std::function<void(SampleChunk&)>& spoil) {
    SampleChunk chunk(1, kSmall);
    spoil(chunk);
    return chunk.PutIn(store()).code();
  };
  const auto invalid = StatusCode::kInvalidArgument;
  EXPECT_EQ(outcome([](auto& c) { c.header.Clear(); }), invalid);
  EXPECT_EQ(outcome([](auto& c) { c.header.set_index(-1); }), invalid);
  EXPECT_EQ(outcome([](auto& c) { c.header.set_alpha(0); }), invalid);
  EXPECT_EQ(outcome([](auto& c) { c.header.set_sub_chunk_bytes(-1); }),
            invalid);
  EXPECT_EQ(outcome([](auto& c) { c.checksums.pop_back(); }), invalid);
  EXPECT_EQ(outcome([](auto& c) { c.bytes.pop_back(); }), invalid);
  EXPECT_EQ(outcome([](auto& c) {
              c.header.mutable_origin()->set_key(std::string(1 << 20, 'k'));
            }),
            invalid);
  const auto wrong = StatusCode::kDataLoss;
  EXPECT_EQ(outcome([](auto& c) { c.bytes.back() ^= 1; }), wrong);
  EXPECT_EQ(outcome([](auto& c) { c.header.mutable_stripe()->set_id(1); }),
            wrong);
  EXPECT_EQ(outcome([](auto& c) {
              c.header.mutable_stripe()->mutable_chunks(0)->set_checksum(1);
            }),
            wrong);
  EXPECT_EQ(store().State().chunk_count, 0);
}

TEST_F(StoreTest, RefusesMalformedReads) {
  ASSERT_OK(Put(1, kSmall));
  for (const auto& rows :
       std::vector<std::vector<uint32_t>>{{}, {1, 0}, {1, 1}, {0, 4}}) {
    EXPECT_EQ(Read(1, rows).status().code(), StatusCode::kInvalidArgument);
  }
  EXPECT_OK(store().Check(1));
}

TEST_F(StoreTest, ListsPagesInOrderOfId) {
  constexpr uint64_t kLastId = ~uint64_t{0};
  for (uint64_t id : {uint64_t{300}, kLastId, uint64_t{2}, uint64_t{1}}) {
    ASSERT_OK(Put(id, kSmall));
  }
  const auto first = Must(store().List(0, 3, false));
  ASSERT_EQ(first.chunks_size(), 3);
  EXPECT_TRUE(first.more());
  EXPECT_EQ(first.chunks(2).chunk_id(), 300);
  EXPECT_EQ(first.chunks(2).stripe_key().upload_id(), 3300);
  EXPECT_EQ(first.chunks(2).bytes(), kSmall.bytes());
  EXPECT_FALSE(first.chunks(2).has_header());
  const auto second = Must(store().List(300, 1, true));
  ASSERT_EQ(second.chunks_size(), 1);
  EXPECT_FALSE(second.more());
  EXPECT_EQ(second.chunks(0).header().alpha(), kSmall.alpha);
  EXPECT_EQ(Must(store().List(kLastId, 1, false)).chunks_size(), 0);
}

TEST_F(StoreTest, RemovesDurablyAndCountsEachChunkOnce) {
  Fill(1, 3, kSmall);
  ASSERT_OK(store().Remove({2, 2, 77}));
  Close();
  EXPECT_EQ(store().Check(2).code(), StatusCode::kNotFound);
  EXPECT_EQ(store().State().chunk_bytes, 2 * kSmall.bytes());
  ASSERT_OK(SampleChunk(2, kSmall, 1).PutIn(store()));
  EXPECT_OK(store().Verify(2));
}

TEST_F(StoreTest, KeepsCodes) {
  EXPECT_FALSE(store().HasCode(CodeId("code")));
  ASSERT_OK(store().PutCode("code"));
  Close();
  EXPECT_TRUE(store().HasCode(CodeId("code")));
  EXPECT_EQ(Must(store().GetCode(CodeId("code"))), "code");
  EXPECT_EQ(store().GetCode(1).status().code(), StatusCode::kNotFound);
}

TEST_F(StoreTest, HandsFullTablesToRocksDbWithOneRowToAKey) {
  Fill(1, 40, kLarge);
  EXPECT_EQ(Files(".open").size(), 1);
  Close();
  EXPECT_EQ(Files(".open").size(), 0);
  const DiskSpace space(options_);
  const auto database = Must(RocksInstance::Open(options_, space));
  EXPECT_EQ(TableMap(*database).List().size(), 3);
  const ChunkIndex index(*database, nullptr, absl::ZeroDuration());
  for (uint64_t id = 1; id <= 40; ++id) {
    const v1::ChunkRecord chunk = Must(index.Find(id));
    std::string bytes;
    for (uint32_t row = 0; row < kLarge.alpha; ++row) {
      std::string value;
      ASSERT_TRUE(database->db()
                      .Get({}, database->rows(chunk.shelf()),
                           RowKey(chunk.slot(), row), &value)
                      .ok());
      bytes += value.substr(kRowChecksumBytes);
    }
    EXPECT_TRUE(bytes == SampleChunk(id, kLarge).bytes) << id;
  }
}

TEST_F(StoreTest, ReadsATableThatRocksDbHasRewritten) {
  Fill(1, 20, kLarge);
  Close();
  {
    const DiskSpace space(options_);
    const auto database = Must(RocksInstance::Open(options_, space));
    rocksdb::CompactRangeOptions all;
    all.bottommost_level_compaction =
        rocksdb::BottommostLevelCompaction::kForce;
    ASSERT_TRUE(database->db()
                    .CompactRange(all, database->rows(v1::SHELF_PACKED),
                                  nullptr, nullptr)
                    .ok());
    ASSERT_EQ(TableMap(*database).List().size(), 1);
  }
  std::vector<uint32_t> rows(kLarge.alpha);
  std::iota(rows.begin(), rows.end(), 0);
  for (uint64_t id = 1; id <= 20; ++id) {
    EXPECT_TRUE(Must(Read(id, rows, nullptr, RowCheck::kByReader)) ==
                SampleChunk(id, kLarge).bytes);
    EXPECT_OK(store().Verify(id));
  }
}

TEST_F(StoreTest, SaysWhetherItLeavesOpenTables) {
  std::vector<bool> marks;
  options_.mark_open_tables = [&](bool open) {
    marks.push_back(open);
    return absl::OkStatus();
  };
  Fill(1, 2, kLarge);
  Kill();
  EXPECT_EQ(marks, std::vector{true});
  const std::string abandoned = Files(".open").front();
  store();
  ASSERT_TRUE(Eventually([&] { return !std::filesystem::exists(abandoned); }));
  Close();
  EXPECT_EQ(marks, (std::vector{true, true, false}));

  options_.mark_open_tables = [](bool) { return absl::UnavailableError("no"); };
  EXPECT_FALSE(Put(3, kLarge).ok());
  EXPECT_OK(ReadBack(2, kLarge));
  EXPECT_EQ(Files(".open").size(), 0);
}

#ifndef OCTO_NO_FAST_CRC32C
TEST(FastCrc32cTest, ReplacesRocksDbsOwnAndAgreesWithIt) {
  using Extend = uint32_t (*)(uint32_t, const char*, size_t);
  const char* name = "_ZN7rocksdb6crc32c6ExtendEjPKcm";
  const auto ours = reinterpret_cast<Extend>(dlsym(RTLD_DEFAULT, name));
  const auto theirs = reinterpret_cast<Extend>(dlsym(RTLD_NEXT, name));
  ASSERT_NE(theirs, nullptr);
  ASSERT_NE(ours, theirs);
  const std::string bytes = test::SeededBytes(1, 40'000);
  for (size_t size = 0; size < 39'000; size += 1 + size / 8) {
    EXPECT_EQ(ours(size, bytes.data() + size % 7, size),
              theirs(size, bytes.data() + size % 7, size));
  }
}
#endif

}  // namespace
}  // namespace octo::node
