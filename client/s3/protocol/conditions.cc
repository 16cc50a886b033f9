#include "client/s3/protocol/conditions.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/s3/protocol/error.h"

namespace octo::s3 {
namespace {

// HTTP dates have whole seconds.
absl::Time ModifiedAt(const ObjectInfo& object) {
  return absl::FromUnixSeconds(absl::ToUnixSeconds(object.modified));
}

}  // namespace

std::string QuoteEtag(absl::string_view etag) {
  return absl::StrCat("\"", etag, "\"");
}

absl::string_view UnquoteEtag(absl::string_view text) {
  text = absl::StripAsciiWhitespace(text);
  // Some clients quote an ETag that came to them in quotes.
  while (absl::ConsumePrefix(&text, "\"")) {
  }
  while (absl::ConsumeSuffix(&text, "\"")) {
  }
  return text;
}

bool EtagMatches(absl::string_view list, absl::string_view etag) {
  for (const absl::string_view item : absl::StrSplit(list, ',')) {
    if (item == "*" || UnquoteEtag(item) == etag) return true;
  }
  return false;
}

ReadVerdict CheckReadConditions(const Request& request,
                                absl::string_view prefix,
                                const ObjectInfo& object) {
  const auto header = [&](absl::string_view name) {
    return request.Header(absl::StrCat(prefix, name));
  };
  const std::string& etag = object.attributes.etag;
  // As HTTP says, If-Match overrules If-Unmodified-Since, and If-None-Match
  // overrules If-Modified-Since.
  if (const absl::string_view list = header("if-match"); !list.empty()) {
    if (!EtagMatches(list, etag)) return ReadVerdict::kFailed;
  } else if (const auto date = http::ParseDate(header("if-unmodified-since"))) {
    if (ModifiedAt(object) > *date) return ReadVerdict::kFailed;
  }
  if (const absl::string_view list = header("if-none-match"); !list.empty()) {
    // Only this condition accepts weak ETags.
    if (EtagMatches(absl::StrReplaceAll(list, {{"W/\"", "\""}}), etag)) {
      return ReadVerdict::kNotModified;
    }
  } else if (const auto date = http::ParseDate(header("if-modified-since"))) {
    if (ModifiedAt(object) <= *date) return ReadVerdict::kNotModified;
  }
  return ReadVerdict::kProceed;
}

bool RangeApplies(const Request& request, const ObjectInfo& object) {
  const absl::string_view validator = request.Header("if-range");
  return validator.empty() ||
         UnquoteEtag(validator) == object.attributes.etag ||
         http::ParseDate(validator) == ModifiedAt(object);
}

absl::StatusOr<Precondition> WritePrecondition(const Request& request) {
  const Precondition precondition{
      .must_be_absent = !request.Header("if-none-match").empty(),
      .etag = std::string(UnquoteEtag(request.Header("if-match")))};
  if (precondition.must_be_absent && request.Header("if-none-match") != "*") {
    return Error(kNotImplemented, "A write's If-None-Match must be *.");
  }
  if (absl::StrContains(precondition.etag, ',')) {
    return Error(kNotImplemented, "A write's If-Match takes a single ETag.");
  }
  // These can never hold: no object has an empty ETag, and If-Match needs the
  // object that If-None-Match forbids.
  if (request.HasHeader("if-match") &&
      (precondition.etag.empty() || precondition.must_be_absent)) {
    return PreconditionError();
  }
  return precondition;
}

absl::Status PreconditionError() {
  return Error(kPreconditionFailed,
               "A condition of the request does not hold.");
}

}  // namespace octo::s3
