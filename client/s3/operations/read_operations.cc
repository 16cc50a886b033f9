#include <numeric>

#include "absl/strings/match.h"
#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/attributes.h"
#include "client/s3/protocol/conditions.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/range.h"
#include "client/s3/protocol/storage_class.h"

namespace octo::s3 {
namespace {

// How often a get starts again because the object changed under it.
constexpr int kMaxOpenAttempts = 8;

// What to send of an object.
struct Selection {
  int http_status = 200;
  Extent extent;
  // Set if a part of a multipart object was asked for.
  size_t part_count = 0;
};

absl::StatusOr<Selection> SelectPart(const Request& request,
                                     const ObjectInfo& object) {
  OCTO_ASSIGN_OR_RETURN(const uint32_t number, request.PartNumber());
  if (!request.Header("range").empty()) {
    return Error(kInvalidRequest, "Give Range or partNumber, not both.");
  }
  const bool multipart =
      !AttributeOf(object.attributes, kUploadIdAttribute).empty();
  const std::vector<uint64_t> sizes =
      multipart
          ? DecodePartSizes(AttributeOf(object.attributes, kPartSizesAttribute))
          : std::vector<uint64_t>{object.size};
  if (sizes.empty() || std::reduce(sizes.begin(), sizes.end()) != object.size) {
    return Error(kNotImplemented,
                 "The sizes of this object's parts vary too much to have been "
                 "kept. Use Range in place of partNumber.");
  }
  if (number > sizes.size()) {
    return Error(kInvalidPart, "The object's last part is number ",
                 sizes.size(), ".");
  }
  const Extent extent{std::reduce(sizes.begin(), sizes.begin() + number - 1),
                      sizes[number - 1]};
  return Selection{extent.length == 0 ? 200 : 206, extent,
                   multipart ? sizes.size() : 0};
}

absl::StatusOr<Selection> Select(const Call& call, const ObjectInfo& object) {
  const Request& request = call.request;
  const ReadVerdict verdict = CheckReadConditions(request, "", object);
  if (verdict == ReadVerdict::kFailed) return PreconditionError();
  if (verdict == ReadVerdict::kNotModified) return Selection{304};
  if (!request.Parameter("partNumber").empty())
    return SelectPart(request, object);
  const std::optional<ByteRange> range = ParseRange(request.Header("range"));
  // HTTP lets a suffix be longer than the object, even an empty one.
  const bool suffix_of_nothing =
      range && !range->first && range->last > 0U && object.size == 0;
  if (!range || suffix_of_nothing || !RangeApplies(request, object)) {
    return Selection{200, {0, object.size}};
  }
  const absl::StatusOr<Extent> extent = ResolveRange(*range, object.size);
  if (extent.ok()) return Selection{206, *extent};
  call.reply.AddHeader("Content-Range", absl::StrCat("bytes */", object.size));
  return extent.status();
}

void AddStoredHeaders(const Call& call, const ObjectInfo& object) {
  auto headers = UserAttributes(object.attributes).headers;
  headers.emplace("content-type", "binary/octet-stream");
  for (const absl::string_view name : kContentHeaders) {
    const std::string parameter = absl::StrCat("response-", name);
    if (call.request.Parameter(parameter).empty()) continue;
    headers[std::string(name)] = std::string(call.request.Parameter(parameter));
  }
  if (const absl::string_view name = StorageClassOf(object.attributes);
      name != kStandardClass) {
    headers[kStorageClassHeader] = std::string(name);
  }
  for (const auto& [name, value] : headers) call.reply.AddHeader(name, value);
}

void BeginObject(const Call& call, const ObjectInfo& object,
                 const Selection& selection) {
  Reply& reply = call.reply;
  const Extent& extent = selection.extent;
  reply.AddHeader("ETag", QuoteEtag(object.attributes.etag));
  reply.AddHeader("Last-Modified", http::FormatDate(object.modified));
  reply.AddHeader("Accept-Ranges", "bytes");
  AddStoredHeaders(call, object);
  if (selection.http_status == 206) {
    reply.AddHeader(
        "Content-Range",
        absl::StrCat("bytes ", extent.offset, "-",
                     extent.offset + extent.length - 1, "/", object.size));
  }
  if (selection.part_count > 0) {
    reply.AddHeader("x-amz-mp-parts-count", absl::StrCat(selection.part_count));
  }
  // Clients compare the checksum with the bytes that they get, so it is sent
  // only with the whole object.
  const Checksum checksum = StoredChecksum(object.attributes);
  if (checksum.kind != nullptr && extent.length == object.size &&
      absl::EqualsIgnoreCase(call.request.Header("x-amz-checksum-mode"),
                             "ENABLED")) {
    reply.AddHeader(checksum.kind->header, checksum.value);
    reply.AddHeader("x-amz-checksum-type", checksum.type());
  }
  reply.BeginBody(selection.http_status, extent.length);
}

absl::Status SendObject(const Call& call, const Selection& selection,
                        ObjectReader& reader) {
  // Read before sending the headers, while a failure can still become an error
  // response.
  OCTO_ASSIGN_OR_RETURN(absl::Cord bytes, reader.Next());
  BeginObject(call, reader.info(), selection);
  while (!bytes.empty()) {
    OCTO_RETURN_IF_ERROR(call.reply.WriteBody(bytes));
    bytes.Clear();
    OCTO_ASSIGN_OR_RETURN(bytes, reader.Next());
  }
  return absl::OkStatus();
}

}  // namespace

// Opening an object takes a range, but the range may depend on the object, as
// with partNumber or If-Range. So this guesses the range, and opens the object
// again in the rare case that the guess was wrong.
absl::Status GetObject(const Call& call) {
  const Request& request = call.request;
  ByteRange range = ParseRange(request.Header("range")).value_or(ByteRange{});
  for (int attempt = 0; attempt < kMaxOpenAttempts; ++attempt) {
    absl::StatusOr<ObjectReader> reader =
        call.client.Open(request.bucket, request.key, range);
    ObjectInfo object;
    if (absl::IsOutOfRange(reader.status())) {
      OCTO_ASSIGN_OR_RETURN(object,
                            call.client.Stat(request.bucket, request.key));
    } else {
      OCTO_RETURN_IF_ERROR(reader.status());
      object = reader->info();
    }
    OCTO_ASSIGN_OR_RETURN(const Selection selection, Select(call, object));
    const Extent& extent = selection.extent;
    if (extent.length == 0) {
      BeginObject(call, object, selection);
      return absl::OkStatus();
    }
    if (reader.ok() && reader->offset() == extent.offset &&
        reader->length() == extent.length) {
      return SendObject(call, selection, *reader);
    }
    range =
        ByteRange::Between(extent.offset, extent.offset + extent.length - 1);
  }
  return Error(kSlowDown, "The object keeps changing. Try again.");
}

absl::Status HeadObject(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(
      const ObjectInfo object,
      call.client.Stat(call.request.bucket, call.request.key));
  OCTO_ASSIGN_OR_RETURN(const Selection selection, Select(call, object));
  BeginObject(call, object, selection);
  return absl::OkStatus();
}

}  // namespace octo::s3
