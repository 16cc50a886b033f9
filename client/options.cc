#include "client/options.h"

#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/files.h"
#include "common/status.h"

namespace octo {
namespace {

std::string OrEnvironment(const std::string& setting, const char* variable) {
  if (!setting.empty()) return setting;
  const char* value = std::getenv(variable);
  return value == nullptr ? "" : value;
}

}  // namespace

absl::StatusOr<ClientOptions> ClientOptionsFromEnvironment(
    const ClientSettings& settings) {
  ClientOptions options;
  options.endpoints = OrEnvironment(settings.endpoints, "OCTO_ENDPOINT");
  if (options.endpoints.empty()) {
    return absl::InvalidArgumentError(
        "no cluster is named: set OCTO_ENDPOINT to the coordinator's "
        "HOST:PORT");
  }
  const std::string ca_file = OrEnvironment(settings.ca_file, "OCTO_CA_FILE");
  if (!ca_file.empty()) {
    OCTO_ASSIGN_OR_RETURN(options.credentials.ca_certificate,
                          ReadFile(ca_file));
    // An empty file would turn TLS off without a word.
    if (!absl::StrContains(options.credentials.ca_certificate,
                           "-----BEGIN CERTIFICATE-----")) {
      return absl::InvalidArgumentError(absl::StrCat(
          ca_file, " holds no PEM certificate: name the cluster's ca.crt"));
    }
  }
  const std::string key_file =
      OrEnvironment(settings.key_file, "OCTO_KEY_FILE");
  if (!key_file.empty()) {
    OCTO_ASSIGN_OR_RETURN(options.key, ReadKeyFile(key_file));
  }
  return options;
}

absl::StatusOr<AccessKey> ReadKeyFile(const std::string& path) {
  OCTO_ASSIGN_OR_RETURN(const std::string content, ReadSecretFile(path));
  const absl::string_view text = absl::StripAsciiWhitespace(content);
  const size_t colon = text.find(':');
  bool sound =
      colon != absl::string_view::npos && colon != 0 && colon + 1 < text.size();
  for (const char c : text) sound = sound && absl::ascii_isgraph(c);
  if (!sound) {
    return absl::InvalidArgumentError(
        absl::StrCat(path, " is not a key file: expected one line, ID:SECRET"));
  }
  return AccessKey{std::string(text.substr(0, colon)),
                   std::string(text.substr(colon + 1))};
}

}  // namespace octo
