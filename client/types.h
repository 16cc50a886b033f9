// The values that a Client takes and returns. Keys are opaque bytes.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "absl/types/span.h"

namespace octo {

namespace reason {
// Marks an Unknown status: contact was lost during the commit, so the key holds
// either the old object or the whole new one. For a delete, the object that it
// found is gone, but another write may be why.
inline constexpr char kCommitUncertain[] = "COMMIT_UNCERTAIN";
}  // namespace reason

struct BucketInfo {
  std::string name;
  // The spec of the code for new objects.
  std::string code;
  absl::Time created;
};

// What a writer says about an object, at most 8 KiB in all.
struct Attributes {
  // The cluster makes one up, unlike any MD5, for an object that has none.
  std::string etag;
  // Content headers, checksums and user metadata, by lower-case name.
  std::map<std::string, std::string> headers;
};

struct ObjectInfo {
  std::string key;
  uint64_t size = 0;
  // Names this content under this key. A recode keeps it.
  uint64_t version_id = 0;
  // Names the stripes that hold it. A recode changes it.
  uint64_t upload_id = 0;
  absl::Time modified;
  Attributes attributes;
};

// Checked atomically with a write.
struct Precondition {
  bool must_be_absent = false;
  // If set, the object must exist with this etag; "*" matches any.
  std::string etag;
};

// Fills the front of the buffer, which is never empty, and returns how many
// bytes it wrote: 0 only at the end. An error ends the put and is returned by
// it unchanged.
using Source = std::function<absl::StatusOr<size_t>(absl::Span<char> buffer)>;

// Told the bytes transferred so far.
using Progress = std::function<void(uint64_t bytes)>;

// The source and all hooks run on the thread that called the put.
struct PutOptions {
  // Saves a round trip and memory. A source that yields any other number of
  // bytes fails the put with InvalidArgument.
  std::optional<uint64_t> size;
  Attributes attributes;
  Precondition precondition;
  Progress progress;
  // Runs once the source has ended, before the last stripe is written, unless
  // the put fails first. It may change the attributes, or veto the put with an
  // error, which the put returns unchanged.
  std::function<absl::Status(Attributes&)> finish;
  // Sets the etag to the MD5 of the bytes, in hex, before `finish` runs. That
  // is faster than hashing in the source: it overlaps with the rest of the put,
  // and concurrent puts are hashed together.
  bool md5_etag = false;
};

struct PutResult {
  ObjectInfo object;
  // Too few nodes were up for the code's full fault tolerance. Every stripe can
  // still lose a chunk, and repair will add the rest.
  bool degraded = false;
};

// Part of an object; by default all of it. A range that runs past the end is
// cut short. One that holds no byte of the object is OutOfRange.
struct ByteRange {
  // Bytes `first` to `last`, both included.
  static ByteRange Between(uint64_t first, uint64_t last) {
    return {first, last};
  }
  static ByteRange From(uint64_t first) { return {first, std::nullopt}; }
  // The last `count` bytes.
  static ByteRange Suffix(uint64_t count) { return {std::nullopt, count}; }

  // As in HTTP: without `first`, `last` is the length of a suffix.
  std::optional<uint64_t> first;
  std::optional<uint64_t> last;
};

struct GetFileOptions {
  ByteRange range;
  // Told the bytes written so far, and how many there will be.
  std::function<void(uint64_t bytes, uint64_t total)> progress;
  // Polled between stripes. True ends the get with Cancelled.
  std::function<bool()> cancelled;
};

struct StripeInfo {
  // The bytes of the object that the stripe holds.
  uint64_t offset = 0;
  uint64_t length = 0;
  // The spec of its code.
  std::string code;
  // By chunk index, data first; 0 for a chunk that is stored nowhere.
  std::vector<uint64_t> nodes;
  // Of the chunks that are stored, padding included.
  uint64_t stored_bytes = 0;
};

struct ListOptions {
  std::string prefix;
  // Keys that hold it after the prefix are rolled up into common prefixes.
  std::string delimiter;
  // Only keys and common prefixes that sort after it are listed.
  std::string start_after;
  // Objects and common prefixes together: at most 1,000, which 0 also means.
  uint32_t limit = 0;
};

struct ObjectPage {
  // Of the attribute headers, they have only x-amz-storage-class.
  std::vector<ObjectInfo> objects;
  std::vector<std::string> common_prefixes;
  // The next page's start_after; empty on the last page.
  std::string next;
};

// Names a multipart upload.
struct MultipartRef {
  std::string bucket;
  std::string key;
  uint64_t id = 0;
};

struct MultipartInfo {
  std::string key;
  uint64_t id = 0;
  absl::Time created;
  Attributes attributes;
};

struct PartInfo {
  uint32_t number = 0;
  // Changes when the part is sent again.
  uint64_t segment_id = 0;
  uint64_t size = 0;
  absl::Time modified;
  Attributes attributes;
};

struct PutPartResult {
  PartInfo part;
  // As in PutResult.
  bool degraded = false;
};

struct PartPage {
  MultipartInfo upload;
  std::vector<PartInfo> parts;
  bool more = false;
};

struct ListMultipartsOptions {
  std::string prefix;
  std::string after_key;
  // 0 skips every upload of after_key.
  uint64_t after_id = 0;
  // At most 1,000, which 0 also means.
  uint32_t limit = 0;
};

struct MultipartPage {
  // In order of key, then id; with only the header x-amz-storage-class.
  std::vector<MultipartInfo> uploads;
  bool more = false;
};

}  // namespace octo
