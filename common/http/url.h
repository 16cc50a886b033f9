// Percent-encoding and query strings.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace octo::http {

// Names and values in the order given. A name may repeat.
using Fields = std::vector<std::pair<std::string, std::string>>;

// The first value of exactly that name, or null.
const std::string* Find(const Fields& fields, absl::string_view name);

// Leaves '+' alone. InvalidArgument for a '%' without two hex digits.
absl::StatusOr<std::string> UrlDecode(absl::string_view text);

// Escapes all but letters, digits, "-._~" and the characters of `keep`.
std::string UrlEncode(absl::string_view bytes, absl::string_view keep = "");

// Splits and decodes "a=1&b", in which '+' is a space and b's value is empty.
absl::StatusOr<Fields> ParseQuery(absl::string_view query);

}  // namespace octo::http
