#include "client/s3/routes.h"

#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/s3/checksum.h"
#include "client/s3/error.h"
#include "client/s3/operations.h"
#include "common/status.h"

namespace octo::s3 {
namespace {

// Signatures, and what SDKs say about themselves.
constexpr absl::string_view kEverywhere =
    "x-amz-date x-amz-content-sha256 x-amz-algorithm x-amz-credential "
    "x-amz-expires x-amz-signedheaders x-amz-signature x-amz-user-agent "
    "x-amz-api-version x-amz-te";

// The values that ask for what happens anyway: no ACLs, locks or tiers.
constexpr char kPrivate[] =
    " x-amz-acl=private x-amz-acl=bucket-owner-full-control";
constexpr char kPlainBucket[] =
    " x-amz-bucket-object-lock-enabled=false"
    " x-amz-object-ownership=BucketOwnerEnforced";
constexpr char kStandardClass[] = " x-amz-storage-class=STANDARD";
constexpr char kNoLocks[] = " x-amz-bypass-governance-retention";
constexpr char kNoRestores[] = "x-amz-optional-object-attributes=RestoreStatus";

constexpr char kWriteConditions[] = " if-match if-none-match";
constexpr char kCopySource[] =
    " x-amz-copy-source-if-match x-amz-copy-source-if-none-match"
    " x-amz-copy-source-if-modified-since"
    " x-amz-copy-source-if-unmodified-since";
constexpr char kReadHeaders[] =
    "range if-range if-match if-none-match if-modified-since "
    "if-unmodified-since x-amz-checksum-mode";
constexpr char kReadParameters[] =
    "versionId=null partNumber response-cache-control "
    "response-content-disposition response-content-encoding "
    "response-content-language response-content-type response-expires";

std::string ChecksumHeaders() {
  std::string names;
  for (const ChecksumKind& kind : kChecksumKinds) {
    absl::StrAppend(&names, " ", kind.header);
  }
  return names;
}

std::string BodyHeaders() {
  return ChecksumHeaders() +
         " x-amz-sdk-checksum-algorithm x-amz-trailer"
         " x-amz-decoded-content-length";
}

void AddBucketRoutes(std::vector<Route>* routes) {
  constexpr Target kBucket = Target::kBucket;
  const std::string listing = "prefix delimiter encoding-type ";
  routes->insert(
      routes->end(),
      {{"ListBuckets", ListBuckets, Right::kNone, "GET", Target::kService, "",
        "", "prefix max-buckets continuation-token bucket-region", ""},
       {"CreateBucket", CreateBucket, Right::kAdmin, "PUT", kBucket, "", "", "",
        BodyHeaders() + kPrivate + kPlainBucket},
       {"HeadBucket", HeadBucket, Right::kRead, "HEAD", kBucket},
       {"DeleteBucket", DeleteBucket, Right::kAdmin, "DELETE", kBucket},
       {"DeleteObjects", DeleteObjects, Right::kWrite, "POST", kBucket,
        "delete", "", "", BodyHeaders() + kNoLocks},
       {"GetBucketLocation", GetBucketLocation, Right::kRead, "GET", kBucket,
        "location"},
       {"ListMultipartUploads", ListMultipartUploads, Right::kRead, "GET",
        kBucket, "uploads", "",
        listing + "max-uploads key-marker upload-id-marker", ""},
       {"ListObjectVersions", ListObjectVersions, Right::kRead, "GET", kBucket,
        "versions", "", listing + "max-keys key-marker version-id-marker",
        kNoRestores},
       {"ListObjectsV2", ListObjectsV2, Right::kRead, "GET", kBucket,
        "list-type", "",
        listing + "max-keys continuation-token start-after fetch-owner",
        kNoRestores},
       {"ListObjects", ListObjects, Right::kRead, "GET", kBucket, "", "",
        listing + "max-keys marker", kNoRestores}});
}

void AddObjectRoutes(std::vector<Route>* routes) {
  constexpr Target kObject = Target::kObject;
  const std::string new_object =
      absl::StrCat(" x-amz-meta-*", kPrivate, kStandardClass);
  routes->insert(
      routes->end(),
      {{"CreateMultipartUpload", CreateMultipartUpload, Right::kWrite, "POST",
        kObject, "uploads", "", "",
        new_object + " x-amz-checksum-algorithm x-amz-checksum-type"},
       {"UploadPartCopy", UploadPartCopy, Right::kWrite, "PUT", kObject,
        "uploadId", "x-amz-copy-source", "partNumber",
        absl::StrCat("x-amz-copy-source-range", kCopySource)},
       {"UploadPart", UploadPart, Right::kWrite, "PUT", kObject, "uploadId", "",
        "partNumber", BodyHeaders()},
       {"ListParts", ListParts, Right::kRead, "GET", kObject, "uploadId", "",
        "max-parts part-number-marker", ""},
       {"CompleteMultipartUpload", CompleteMultipartUpload, Right::kWrite,
        "POST", kObject, "uploadId", "", "",
        ChecksumHeaders() + kWriteConditions +
            " x-amz-checksum-type x-amz-mp-object-size"},
       {"AbortMultipartUpload", AbortMultipartUpload, Right::kWrite, "DELETE",
        kObject, "uploadId"},
       {"CopyObject", CopyObject, Right::kWrite, "PUT", kObject, "",
        "x-amz-copy-source", "",
        new_object + kCopySource + kWriteConditions +
            " x-amz-metadata-directive x-amz-tagging-directive"
            " x-amz-checksum-algorithm"},
       {"PutObject", PutObject, Right::kWrite, "PUT", kObject, "", "", "",
        new_object + BodyHeaders() + kWriteConditions},
       {"GetObjectTagging", GetObjectTagging, Right::kRead, "GET", kObject,
        "tagging", "", "versionId=null", ""},
       {"GetObject", GetObject, Right::kRead, "GET", kObject, "", "",
        kReadParameters, kReadHeaders},
       {"HeadObject", HeadObject, Right::kRead, "HEAD", kObject, "", "",
        kReadParameters, kReadHeaders},
       {"DeleteObject", DeleteObject, Right::kWrite, "DELETE", kObject, "", "",
        "versionId=null", absl::StrCat("if-match", kNoLocks)}});
}

// The first that fits a request is its route.
const std::vector<Route>& Routes() {
  static const auto* const routes = [] {
    auto* all = new std::vector<Route>;
    AddBucketRoutes(all);
    AddObjectRoutes(all);
    return all;
  }();
  return *routes;
}

bool Fits(const Route& route, const Request& request) {
  Target target = Target::kObject;
  if (request.key.empty()) target = Target::kBucket;
  if (request.bucket.empty()) target = Target::kService;
  return route.method == request.method && route.target == target &&
         (route.parameter_selector.empty() ||
          request.HasParameter(route.parameter_selector)) &&
         (route.header_selector.empty() ||
          request.HasHeader(route.header_selector));
}

bool Admits(absl::string_view patterns, absl::string_view name,
            absl::string_view value) {
  for (absl::string_view pattern :
       absl::StrSplit(patterns, ' ', absl::SkipEmpty())) {
    const size_t equals = pattern.find('=');
    if (equals != absl::string_view::npos) {
      if (name == pattern.substr(0, equals) &&
          absl::EqualsIgnoreCase(value, pattern.substr(equals + 1))) {
        return true;
      }
    } else if (absl::ConsumeSuffix(&pattern, "*")
                   ? absl::StartsWith(name, pattern)
                   : name == pattern) {
      return true;
    }
  }
  return false;
}

// Browsers and proxies add conditions to listings, where they are harmless.
bool MustBeHeeded(absl::string_view header, const Route& route) {
  return absl::StartsWith(header, "x-amz-") ||
         (route.right > Right::kRead &&
          Admits("if-* range content-range", header, ""));
}

absl::Status CheckUnderstood(const Route& route, const Request& request) {
  for (const auto& [name, value] : request.parameters) {
    // S3 leaves names that begin with "x-" to clients.
    if (name != route.parameter_selector && !absl::StartsWith(name, "x-") &&
        !Admits(route.parameters, name, value)) {
      return Error(kNotImplemented, request.method, " with ?", name,
                   " is not supported.");
    }
  }
  for (const auto& [name, value] : request.headers) {
    if (MustBeHeeded(name, route) && name != route.header_selector &&
        !Admits(kEverywhere, name, value) &&
        !Admits(route.headers, name, value)) {
      // The value is not quoted: it may be an encryption key.
      return Error(kNotImplemented, route.operation, " with this ", name,
                   " header is not supported.");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<const Route*> FindRoute(const Request& request) {
  for (const Route& route : Routes()) {
    if (!Fits(route, request)) continue;
    OCTO_RETURN_IF_ERROR(CheckUnderstood(route, request));
    return &route;
  }
  return Error(kNotImplemented, "This ", request.method,
               " operation is not supported.");
}

}  // namespace octo::s3
