#include "client/s3/protocol/request.h"

#include <algorithm>

#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/s3/protocol/attributes.h"
#include "client/s3/protocol/error.h"
#include "common/base/limits.h"
#include "common/status.h"

namespace octo::s3 {
namespace {

constexpr uint64_t kMaxPageSize = 1000;

// Empty if the host names none. The longest domain that matches counts.
std::string BucketOfHost(absl::string_view host_and_port,
                         absl::Span<const std::string> domains) {
  const std::string host =
      absl::AsciiStrToLower(host_and_port.substr(0, host_and_port.find(':')));
  std::string bucket;
  for (const std::string& domain : domains) {
    if (host == domain) return "";
    absl::string_view rest = host;
    if (absl::ConsumeSuffix(&rest, domain) && absl::ConsumeSuffix(&rest, ".") &&
        (bucket.empty() || rest.size() < bucket.size())) {
      bucket = std::string(rest);
    }
  }
  return bucket;
}

// Splits "BUCKET/KEY" or "BUCKET".
absl::StatusOr<ObjectName> ParseName(absl::string_view path) {
  std::pair<std::string, std::string> name =
      absl::StrSplit(path, absl::MaxSplits('/', 1));
  if (const absl::Status valid = ValidateBucketName(name.first); !valid.ok()) {
    return WithCode(valid, kInvalidBucketName);
  }
  if (name.second.size() > kMaxKeyBytes) {
    return Error(kKeyTooLong, "A key has at most ", kMaxKeyBytes, " bytes.");
  }
  return ObjectName{std::move(name.first), std::move(name.second)};
}

absl::Status AddParameters(absl::string_view query, Request* request) {
  const absl::StatusOr<http::Fields> fields = http::ParseQuery(query);
  if (!fields.ok()) return WithCode(fields.status(), kInvalidUri);
  for (const auto& field : *fields) {
    const std::string lower = absl::AsciiStrToLower(field.first);
    // Version 2 of the JavaScript SDK presigns these as parameters.
    if (lower == "content-md5" ||
        absl::c_linear_search(kContentHeaders, lower)) {
      if (!field.second.empty()) request->headers.emplace(lower, field.second);
      continue;
    }
    const auto entry = absl::StartsWith(lower, "x-amz-")
                           ? request->headers.emplace(lower, field.second)
                           : request->parameters.insert(field);
    if (entry.first->second != field.second) {
      return Error(kInvalidArgument, field.first, " has two values.");
    }
  }
  // The JavaScript SDK presigns an upload with the checksum of no bytes,
  // whatever is going to be sent.
  const std::string* crc = http::Find(*fields, "x-amz-checksum-crc32");
  if (crc != nullptr && *crc == "AAAAAA==") {
    request->headers.erase("x-amz-checksum-crc32");
    request->headers.erase("x-amz-sdk-checksum-algorithm");
  }
  return absl::OkStatus();
}

// Whether a header is empty and can be dropped. An empty copy source must stay,
// or the copy would be taken for a put of an empty object.
bool AsksForNothing(const std::pair<const std::string, std::string>& header) {
  const auto& [name, value] = header;
  return value.empty() && absl::StartsWith(name, "x-amz-") &&
         !absl::StartsWith(name, "x-amz-meta-") && name != "x-amz-copy-source";
}

}  // namespace

absl::StatusOr<Request> Request::Parse(const http::Request& http,
                                       absl::Span<const std::string> domains) {
  Request request{.method = http.method};
  for (const auto& header : http.headers) {
    const auto entry = request.headers.insert(header);
    if (!entry.second) {
      absl::StrAppend(&entry.first->second, ",", header.second);
    }
  }
  OCTO_RETURN_IF_ERROR(AddParameters(http.query, &request));
  std::erase_if(request.headers, AsksForNothing);

  const absl::StatusOr<std::string> decoded = http::UrlDecode(http.path);
  if (!decoded.ok()) return WithCode(decoded.status(), kInvalidUri);
  if (!absl::StartsWith(*decoded, "/")) {
    return Error(kInvalidUri, "The path must begin with a slash.");
  }
  const std::string bucket = BucketOfHost(request.Header("host"), domains);
  const std::string path =
      bucket.empty() ? decoded->substr(1) : bucket + *decoded;
  if (path.empty()) return request;
  OCTO_ASSIGN_OR_RETURN(ObjectName name, ParseName(path));
  request.bucket = std::move(name.bucket);
  request.key = std::move(name.key);
  return request;
}

absl::string_view Request::Header(absl::string_view name) const {
  return ValueOf(headers, name);
}

absl::string_view Request::Parameter(absl::string_view name) const {
  return ValueOf(parameters, name);
}

bool Request::HasHeader(absl::string_view name) const {
  return headers.contains(std::string(name));
}

bool Request::HasParameter(absl::string_view name) const {
  return parameters.contains(std::string(name));
}

absl::StatusOr<uint64_t> Request::NumberParameter(absl::string_view name,
                                                  uint64_t fallback) const {
  if (Parameter(name).empty()) return fallback;
  if (const auto number = ParseNumber(Parameter(name))) return *number;
  return Error(kInvalidArgument, name, " must be a whole number from 0 up.");
}

absl::StatusOr<uint32_t> Request::LimitParameter(absl::string_view name) const {
  OCTO_ASSIGN_OR_RETURN(const uint64_t limit,
                        NumberParameter(name, kMaxPageSize));
  return static_cast<uint32_t>(std::min(limit, kMaxPageSize));
}

absl::StatusOr<uint32_t> Request::PartNumber() const {
  const uint64_t number = ParseNumber(Parameter("partNumber")).value_or(0);
  if (number < 1 || number > kMaxParts) {
    return Error(kInvalidArgument, "partNumber must be from 1 to ", kMaxParts,
                 ".");
  }
  return static_cast<uint32_t>(number);
}

absl::string_view ValueOf(const std::map<std::string, std::string>& values,
                          absl::string_view name) {
  const auto found = values.find(std::string(name));
  if (found == values.end()) return {};
  return found->second;
}

std::optional<uint64_t> ParseNumber(absl::string_view text) {
  uint64_t number = 0;
  if (!std::all_of(text.begin(), text.end(), absl::ascii_isdigit) ||
      !absl::SimpleAtoi(text, &number)) {
    return std::nullopt;
  }
  return number;
}

absl::StatusOr<ObjectName> ParseCopySource(absl::string_view header) {
  const std::pair<absl::string_view, absl::string_view> halves =
      absl::StrSplit(header, absl::MaxSplits("?versionId=", 1));
  OCTO_RETURN_IF_ERROR(CheckVersionId(halves.second));
  // Unlike the request's path, this is encoded as a query is.
  OCTO_ASSIGN_OR_RETURN(
      const std::string path,
      http::UrlDecode(absl::StrReplaceAll(halves.first, {{"+", " "}})));
  OCTO_ASSIGN_OR_RETURN(ObjectName name,
                        ParseName(absl::StripPrefix(path, "/")));
  if (name.key.empty()) {
    return Error(kInvalidArgument, "x-amz-copy-source must be BUCKET/KEY.");
  }
  return name;
}

absl::Status CheckVersionId(absl::string_view id) {
  if (id.empty() || id == "null") return absl::OkStatus();
  return Error(kNotImplemented, "Versioning is not supported.");
}

}  // namespace octo::s3
