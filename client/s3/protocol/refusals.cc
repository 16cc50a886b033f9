#include "client/s3/protocol/refusals.h"

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/s3/body/checksum.h"
#include "client/s3/operations/call.h"
#include "client/s3/protocol/error.h"
#include "common/status.h"

namespace octo::s3 {
namespace {

// The lists below have spaces between their items, and ignore case. "name*"
// stands for any ending.
bool Lists(absl::string_view list, absl::string_view text) {
  for (absl::string_view item : absl::StrSplit(list, ' ', absl::SkipEmpty())) {
    if (absl::ConsumeSuffix(&item, "*") ? absl::StartsWithIgnoreCase(text, item)
                                        : absl::EqualsIgnoreCase(text, item)) {
      return true;
    }
  }
  return false;
}

// The parameters by which S3 tells operations apart, whether we have them or
// not.
constexpr absl::string_view kSubresources =
    "abac accelerate acl analytics annotation annotationName attributes cors "
    "delete encryption intelligent-tiering inventory legal-hold lifecycle "
    "list-type location logging max-directory-buckets metadataAnnotationTable "
    "metadataConfiguration metadataInventoryTable metadataJournalTable "
    "metadataTable metrics notification object-lock ownershipControls "
    "partNumber policy policyStatus publicAccessBlock renameObject replication "
    "requestPayment restore retention select select-type session tagging "
    "torrent uploadId uploads versioning versions website";

constexpr absl::string_view kTakePartNumber =
    "GetObject HeadObject UploadPart UploadPartCopy";

constexpr absl::string_view kMakeObject =
    "PutObject CopyObject CreateMultipartUpload";
constexpr absl::string_view kMakeObjectOrBucket =
    "PutObject CopyObject CreateMultipartUpload CreateBucket";
constexpr absl::string_view kWrites =
    "Put* Copy* Create* Upload* Complete* Abort* Delete*";

struct LackingEffect {
  absl::string_view feature;
  absl::string_view headers;
  // The operations on which these headers have an effect. S3 ignores them on
  // any other.
  absl::string_view operations;
  // Values that are accepted, because they ask for what the gateway does
  // anyway.
  absl::string_view harmless_values;
};

constexpr LackingEffect kLackingEffects[] = {
    {"ACLs", "x-amz-acl", kMakeObjectOrBucket,
     "private bucket-owner-full-control bucket-owner-read"},
    {"ACLs", "x-amz-grant-*", kMakeObjectOrBucket},
    {"ACLs", "x-amz-object-ownership", "CreateBucket", "BucketOwnerEnforced"},
    {"accounts", "x-amz-bucket-namespace", "CreateBucket", "global"},
    {"accounts",
     "x-amz-expected-bucket-owner x-amz-source-expected-bucket-owner", "*",
     kOwner},
    {"server-side encryption",
     "x-amz-server-side-encryption-bucket-key-enabled", kMakeObject, "false"},
    {"server-side encryption",
     "x-amz-server-side-encryption-customer-* "
     "x-amz-copy-source-server-side-encryption-*",
     "*"},
    {"server-side encryption", "x-amz-server-side-encryption*", kMakeObject},
    {"object locks", "x-amz-bucket-object-lock-enabled", "CreateBucket",
     "false"},
    {"object locks", "x-amz-object-lock-*", kMakeObject, "OFF"},
    {"tags", "x-amz-tagging", kMakeObject},
    {"websites", "x-amz-website-redirect-location", kMakeObject},
    {"renaming", "x-amz-rename-source", kMakeObject},
    {"partial writes", "range content-range x-amz-write-offset-bytes",
     "PutObject CopyObject UploadPart UploadPartCopy"},
    {"partial copies outside a multipart upload", "x-amz-copy-source-range",
     "CopyObject"},
    {"such a condition", "if-match",
     "Create* Upload* Abort* DeleteBucket DeleteObjects"},
    {"such a condition", "if-none-match", "Create* Upload* Abort* Delete*"},
    {"such a condition", "if-modified-since if-unmodified-since x-amz-if-*",
     kWrites},
};

absl::Status CheckParameter(const Route& route, absl::string_view name,
                            absl::string_view value) {
  if (name == route.subresource ||
      (name == "partNumber" && Lists(kTakePartNumber, route.operation))) {
    return absl::OkStatus();
  }
  if (absl::EqualsIgnoreCase(name, "versionId")) return CheckVersionId(value);
  // A bare name may be a subresource that is newer than our list, and taking
  // its request for a plain put or delete would destroy data. S3 leaves names
  // that begin with "x-" to clients.
  const bool may_be_newer = route.right > Right::kRead && value.empty() &&
                            !name.empty() && !Lists("x-*", name);
  if (!may_be_newer && !Lists(kSubresources, name)) return absl::OkStatus();
  return Error(kNotImplemented, route.method, " with ?", name,
               " is not supported.");
}

absl::Status CheckHeader(const Route& route, absl::string_view name,
                         absl::string_view value) {
  if (value.empty()) return absl::OkStatus();
  if (absl::StartsWith(name, "x-amz-checksum-") && route.right > Right::kRead &&
      !Lists("x-amz-checksum-algorithm x-amz-checksum-mode x-amz-checksum-type",
             name)) {
    return ChecksumOfHeader(name).status();
  }
  // The first that fits decides.
  for (const LackingEffect& effect : kLackingEffects) {
    if (!Lists(effect.headers, name) ||
        !Lists(effect.operations, route.operation)) {
      continue;
    }
    if (Lists(effect.harmless_values, value)) break;
    // The value is not quoted: it may be an encryption key.
    return Error(kNotImplemented, "The gateway does not support ",
                 effect.feature, ". Send ", route.operation, " without this ",
                 name, " header.");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckSupported(const Route& route, const Request& request) {
  for (const auto& [name, value] : request.parameters) {
    OCTO_RETURN_IF_ERROR(CheckParameter(route, name, value));
  }
  for (const auto& [name, value] : request.headers) {
    OCTO_RETURN_IF_ERROR(CheckHeader(route, name, value));
  }
  return absl::OkStatus();
}

}  // namespace octo::s3
