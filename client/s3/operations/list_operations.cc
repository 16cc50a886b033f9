#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/conditions.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/storage_class.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace octo::s3 {
namespace {

// The parameters that every listing has.
struct Listing {
  static absl::StatusOr<Listing> Of(const Request& request,
                                    absl::string_view limit_name) {
    Listing listing{.prefix = std::string(request.Parameter("prefix")),
                    .delimiter = std::string(request.Parameter("delimiter")),
                    .url_encoded = !request.Parameter("encoding-type").empty()};
    if (listing.url_encoded && request.Parameter("encoding-type") != "url") {
      return Error(kInvalidArgument, "The only encoding-type is url.");
    }
    OCTO_ASSIGN_OR_RETURN(listing.limit, request.LimitParameter(limit_name));
    return listing;
  }

  std::string Encode(absl::string_view key) const {
    return url_encoded ? http::UrlEncode(key, "/") : std::string(key);
  }

  // Writes these parameters and the prefixes that they rolled keys up into.
  void Write(const std::vector<std::string>& common_prefixes, bool truncated,
             XmlWriter* xml) const {
    xml->Text("Prefix", Encode(prefix))
        .TextIfAny("Delimiter", Encode(delimiter))
        .TextIfAny("EncodingType", url_encoded ? "url" : "")
        .Flag("IsTruncated", truncated);
    for (const std::string& common : common_prefixes) {
      xml->Open("CommonPrefixes").Text("Prefix", Encode(common)).Close();
    }
  }

  std::string prefix;
  std::string delimiter;
  bool url_encoded = false;
  uint32_t limit = 0;
};

// Fetches a page and writes what all three listings of objects say about it.
absl::StatusOr<ObjectPage> BeginPage(const Call& call, const Listing& listing,
                                     absl::string_view after, XmlWriter* xml) {
  const std::string& bucket = call.request.bucket;
  ObjectPage page;
  if (listing.limit == 0 || listing.prefix.size() > kMaxKeyBytes) {
    OCTO_RETURN_IF_ERROR(call.CheckBucketExists());
  } else {
    OCTO_ASSIGN_OR_RETURN(
        page,
        call.client.List(
            bucket, {.prefix = listing.prefix,
                     .delimiter = listing.delimiter,
                     .start_after = std::string(after.substr(0, kMaxKeyBytes)),
                     .limit = listing.limit}));
  }
  xml->Text("Name", bucket).Number("MaxKeys", listing.limit);
  listing.Write(page.common_prefixes, !page.next.empty(), xml);
  return page;
}

void WriteObject(const Listing& listing, const ObjectInfo& object,
                 bool with_owner, XmlWriter* xml) {
  xml->Text("Key", listing.Encode(object.key))
      .Time("LastModified", object.modified)
      .Text("ETag", QuoteEtag(object.attributes.etag))
      .Number("Size", object.size)
      .Text("StorageClass", StorageClassOf(object.attributes));
  if (with_owner) WriteOwner("Owner", xml);
}

struct UploadPage {
  std::vector<MultipartInfo> uploads;
  std::vector<std::string> common_prefixes;
  bool truncated = false;
  // The last entry. A common prefix has no id.
  std::string last_key;
  uint64_t last_id = 0;
};

// Empty if the key is listed as itself.
std::string CommonPrefixOf(const Listing& listing, const std::string& key) {
  if (listing.delimiter.empty() || !absl::StartsWith(key, listing.prefix)) {
    return "";
  }
  const size_t at = key.find(listing.delimiter, listing.prefix.size());
  if (at == std::string::npos) return "";
  return key.substr(0, at + listing.delimiter.size());
}

// The cluster lists uploads without regard to a delimiter, so this groups them
// into common prefixes. If a page from the cluster ends inside a common prefix,
// the next one starts after that prefix.
absl::StatusOr<UploadPage> FetchUploads(const Call& call,
                                        const Listing& listing,
                                        ListMultipartsOptions cursor) {
  UploadPage page;
  while (true) {
    if (std::string common = CommonPrefixOf(listing, cursor.after_key);
        !common.empty()) {
      common.resize(kMaxKeyBytes, '\xff');
      cursor.after_key = std::move(common);
      cursor.after_id = 0;
    }
    OCTO_ASSIGN_OR_RETURN(
        const MultipartPage flat,
        call.client.ListMultiparts(call.request.bucket, cursor));
    for (const MultipartInfo& upload : flat.uploads) {
      cursor.after_key = upload.key;
      cursor.after_id = upload.id;
      const std::string common = CommonPrefixOf(listing, upload.key);
      if (!common.empty() && common == page.last_key) continue;
      if (page.uploads.size() + page.common_prefixes.size() == listing.limit) {
        page.truncated = listing.limit > 0;
        return page;
      }
      page.last_key = common.empty() ? upload.key : common;
      page.last_id = common.empty() ? upload.id : 0;
      if (common.empty()) {
        page.uploads.push_back(upload);
      } else {
        page.common_prefixes.push_back(common);
      }
    }
    if (!flat.more || flat.uploads.empty()) return page;
  }
}

}  // namespace

absl::Status ListObjects(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(const Listing listing,
                        Listing::Of(call.request, "max-keys"));
  const absl::string_view marker = call.request.Parameter("marker");
  XmlWriter xml("ListBucketResult");
  OCTO_ASSIGN_OR_RETURN(const ObjectPage page,
                        BeginPage(call, listing, marker, &xml));
  xml.Text("Marker", listing.Encode(marker))
      .TextIfAny("NextMarker", listing.Encode(page.next));
  for (const ObjectInfo& object : page.objects) {
    WriteObject(listing, object, true, &xml.Open("Contents"));
    xml.Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

absl::Status ListObjectsV2(const Call& call) {
  const Request& request = call.request;
  OCTO_ASSIGN_OR_RETURN(const Listing listing,
                        Listing::Of(request, "max-keys"));
  if (request.Parameter("list-type") != "2") {
    return Error(kInvalidArgument, "The only list-type is 2.");
  }
  const absl::string_view token = request.Parameter("continuation-token");
  const absl::string_view start_after = request.Parameter("start-after");
  std::string after(start_after);
  if (!token.empty() && !absl::WebSafeBase64Unescape(token, &after)) {
    return Error(kInvalidArgument, "The continuation token is not valid.");
  }
  XmlWriter xml("ListBucketResult");
  OCTO_ASSIGN_OR_RETURN(const ObjectPage page,
                        BeginPage(call, listing, after, &xml));
  if (request.HasParameter("continuation-token")) {
    xml.Text("ContinuationToken", token);
  }
  xml.TextIfAny("NextContinuationToken", absl::WebSafeBase64Escape(page.next))
      .TextIfAny("StartAfter", listing.Encode(start_after))
      .Number("KeyCount", page.objects.size() + page.common_prefixes.size());
  const bool with_owner =
      absl::EqualsIgnoreCase(request.Parameter("fetch-owner"), "true");
  for (const ObjectInfo& object : page.objects) {
    WriteObject(listing, object, with_owner, &xml.Open("Contents"));
    xml.Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

// Many tools empty a bucket this way, versioned or not.
absl::Status ListObjectVersions(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(const Listing listing,
                        Listing::Of(call.request, "max-keys"));
  const absl::string_view marker = call.request.Parameter("key-marker");
  const absl::string_view version = call.request.Parameter("version-id-marker");
  OCTO_RETURN_IF_ERROR(CheckVersionId(version));
  XmlWriter xml("ListVersionsResult");
  OCTO_ASSIGN_OR_RETURN(const ObjectPage page,
                        BeginPage(call, listing, marker, &xml));
  xml.Text("KeyMarker", listing.Encode(marker))
      .Text("VersionIdMarker", version);
  if (!page.next.empty()) {
    xml.Text("NextKeyMarker", listing.Encode(page.next))
        .Text("NextVersionIdMarker", "null");
  }
  for (const ObjectInfo& object : page.objects) {
    WriteObject(listing, object, true, &xml.Open("Version"));
    xml.Text("VersionId", "null").Flag("IsLatest", true).Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

absl::Status ListMultipartUploads(const Call& call) {
  const Request& request = call.request;
  OCTO_ASSIGN_OR_RETURN(const Listing listing,
                        Listing::Of(request, "max-uploads"));
  const absl::string_view key_marker = request.Parameter("key-marker");
  const absl::string_view id_marker = request.Parameter("upload-id-marker");
  ListMultipartsOptions cursor{.prefix = listing.prefix,
                               .after_key = std::string(key_marker)};
  if (!key_marker.empty() && !id_marker.empty()) {
    OCTO_ASSIGN_OR_RETURN(cursor.after_id, ParseId(id_marker));
  }
  OCTO_ASSIGN_OR_RETURN(const UploadPage page,
                        FetchUploads(call, listing, std::move(cursor)));

  XmlWriter xml("ListMultipartUploadsResult");
  xml.Text("Bucket", request.bucket)
      .Number("MaxUploads", listing.limit)
      .Text("KeyMarker", listing.Encode(key_marker))
      .Text("UploadIdMarker", id_marker)
      .Text("NextKeyMarker", listing.Encode(page.last_key))
      .Text("NextUploadIdMarker",
            page.last_id == 0 ? "" : FormatId(page.last_id));
  listing.Write(page.common_prefixes, page.truncated, &xml);
  for (const MultipartInfo& upload : page.uploads) {
    xml.Open("Upload")
        .Text("Key", listing.Encode(upload.key))
        .Text("UploadId", FormatId(upload.id))
        .Time("Initiated", upload.created)
        .Text("StorageClass", StorageClassOf(upload.attributes));
    WriteOwner("Initiator", &xml);
    WriteOwner("Owner", &xml);
    xml.Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

}  // namespace octo::s3
