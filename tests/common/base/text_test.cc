#include "common/base/text.h"

#include <gtest/gtest.h>

#include "common/base/address.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/base/limits.h"
#include "common/base/proto_json.h"
#include "proto/catalog.pb.h"

namespace octo {
namespace {

TEST(Text, SizesReadAsPeopleWriteThem) {
  const std::pair<const char*, uint64_t> cases[] = {{"0", 0},
                                                    {"4096", 4096},
                                                    {"4MiB", 4 << 20},
                                                    {"4 mib", 4 << 20},
                                                    {"64k", 64 << 10},
                                                    {"1.5GB", 1'500'000'000},
                                                    {" 2Gi ", 2ULL << 30},
                                                    {"12B", 12}};
  for (const auto& [text, bytes] : cases) {
    EXPECT_EQ(ParseBytes(text).value_or(1), bytes) << text;
  }
  for (const char* bad : {"", "MiB", "-1", "1,5G", "1.5", "4 MiBs", "1 000",
                          "1e9", "99999999P"}) {
    EXPECT_FALSE(ParseBytes(bad).ok()) << bad;
  }
  EXPECT_EQ(FormatBytes(1023), "1023 B");
  EXPECT_EQ(FormatBytes((1 << 20) - 1), "1.0 MiB");
}

TEST(Text, DurationsReadAsPeopleWriteThem) {
  const std::pair<const char*, double> cases[] = {
      {"0", 0},       {"2.5", 2.5},    {"10m", 600},   {"1h 30m", 5400},
      {"7d", 604800}, {"250ms", 0.25}, {"10 min", 600}};
  for (const auto& [text, seconds] : cases) {
    EXPECT_EQ(ParseDuration(text).value_or(absl::Seconds(-1)),
              absl::Seconds(seconds))
        << text;
  }
  for (const char* bad :
       {"", "m", "-5s", "1h30", "5 years", "inf", "999999d"}) {
    EXPECT_FALSE(ParseDuration(bad).ok()) << bad;
  }
  EXPECT_EQ(FormatDuration(absl::Seconds(185)), "3m 05s");
}

TEST(Text, IdsRoundTrip) {
  EXPECT_EQ(FormatId(0xabc), "0000000000000abc");
  EXPECT_EQ(ParseId("0000000000000ABC").value_or(0), 0xabcU);
  EXPECT_FALSE(ParseId("0x00000000000abc").ok());
}

TEST(Text, RawBytesStayText) {
  EXPECT_EQ(Printable("é\n\x1b[0m\xff\xc2\x9b"), R"(é\x0a\x1b[0m\xff\xc2\x9b)");
  EXPECT_EQ(JsonString("é\"\\\n\xff"), R"("é\"\\\u000a\udcff")");
  EXPECT_TRUE(IsUtf8("\xf0\x9f\x90\x99"));
  for (const char* bad : {"\xc0\xaf", "\xed\xa0\x80", "\xf0\x9f\x90"}) {
    EXPECT_FALSE(IsUtf8(bad));
  }
}

TEST(Text, JsonShowsZerosNumbersAndIds) {
  v1::Object object;
  object.set_key("a\xff");
  object.set_size(uint64_t{1} << 40);
  object.set_version_id(255);
  EXPECT_EQ(ToJson(object),
            R"({"key":"a\udcff","size":1099511627776,)"
            R"("version_id":"00000000000000ff","upload_id":"0000000000000000",)"
            R"("modified_micros":0,"attributes":null})");
}

TEST(Limits, KeysAndBucketNames) {
  EXPECT_TRUE(ValidateKey(std::string(1024, '\0')).ok());
  EXPECT_FALSE(ValidateKey(std::string(1025, 'k')).ok());
  EXPECT_FALSE(ValidateKey("").ok());
  EXPECT_TRUE(ValidateBucketName("0a.b-c_d").ok());
  for (const char* bad : {"", "-a", "A", "a/b", ".."}) {
    EXPECT_FALSE(ValidateBucketName(bad).ok()) << bad;
  }
}

TEST(Address, TellsLoopbackFromTheRest) {
  for (const char* text : {"127.0.0.1:1", "[::1]:0", "localhost:65535"}) {
    EXPECT_TRUE(Address::Parse(text)->IsLoopback()) << text;
    EXPECT_EQ(Address::Parse(text)->ToString(), text);
  }
  for (const char* text : {"0.0.0.0:1", "[::]:1", "127.0.0.1.example:1"}) {
    EXPECT_FALSE(Address::Parse(text)->IsLoopback()) << text;
  }
  for (const char* bad : {"", "host", ":1", "::1:1", "a:65536", "http://a:1"}) {
    EXPECT_FALSE(Address::Parse(bad).ok()) << bad;
  }
}

TEST(Checksum, IsCrc64XzOverIdentityThenBytes) {
  EXPECT_EQ(Crc64("123456789"), 0x995dc9bbdf1939faU);
  const std::string identity("\0\0\0\0\0\0\0\1\0\0\0\2\0\0\0\3", 16);
  EXPECT_EQ(SubChunkChecksum(1, 2, 3, AsBytes("abc")), Crc64(identity + "abc"));
  EXPECT_EQ(ChunkChecksum({1, 0x200000003}), Crc64(identity));
}

TEST(Checksum, IsTheSameAtEveryLengthAndAlignmentAsByteByByte) {
  std::string bytes(1100, '\0');
  for (size_t i = 0; i < bytes.size(); ++i)
    bytes[i] = static_cast<char>(i * i / 7);
  for (size_t start = 0; start < 32; ++start) {
    uint64_t byte_by_byte = start;
    for (size_t size = 1; start + size <= bytes.size(); ++size) {
      byte_by_byte = Crc64({&bytes[start + size - 1], 1}, byte_by_byte);
      ASSERT_EQ(Crc64({&bytes[start], size}, start), byte_by_byte) << size;
    }
  }
}

}  // namespace
}  // namespace octo
