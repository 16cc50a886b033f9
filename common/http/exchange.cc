#include "common/http/exchange.h"

namespace octo::http {
namespace {

constexpr char kDateFormat[] = "%a, %d %b %Y %H:%M:%S GMT";

}  // namespace

absl::string_view Request::Header(absl::string_view name) const {
  const std::string* value = Find(headers, name);
  return value == nullptr ? absl::string_view() : absl::string_view(*value);
}

void Exchange::Respond(int status, const Fields& headers,
                       absl::string_view body) {
  BeginResponse(status, headers, body.size());
  // If the client has gone there is nobody left to tell.
  WriteBody(body).IgnoreError();
}

std::string FormatDate(absl::Time time) {
  return absl::FormatTime(kDateFormat, time, absl::UTCTimeZone());
}

std::optional<absl::Time> ParseDate(absl::string_view text) {
  for (const char* format :
       {kDateFormat, "%a, %d %b %Y %H:%M:%S %z", "%A, %d-%b-%y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y"}) {
    absl::Time time;
    // ParseTime accepts "infinite-future" whatever the format.
    if (absl::ParseTime(format, text, &time, nullptr) &&
        time != absl::InfiniteFuture() && time != absl::InfinitePast()) {
      return time;
    }
  }
  return std::nullopt;
}

}  // namespace octo::http
