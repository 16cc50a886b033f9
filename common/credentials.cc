#include "common/credentials.h"

#include "absl/strings/str_cat.h"
#include "common/files.h"
#include "common/status.h"

namespace octo {

absl::string_view RoleName(Role role) {
  switch (role) {
    case Role::kCoordinator:
      return "coordinator";
    case Role::kNode:
      return "node";
    case Role::kGateway:
      return "gateway";
  }
  return "";
}

std::string CertificateName(Role role) {
  return absl::StrCat(RoleName(role), ".octothorpe.internal");
}

absl::StatusOr<Credentials> LoadDaemonCredentials(const std::string& folder,
                                                  Role role) {
  const std::string stem = absl::StrCat(folder, "/", RoleName(role));
  Credentials credentials;
  OCTO_ASSIGN_OR_RETURN(credentials.ca_certificate,
                        ReadFile(folder + "/ca.crt"));
  OCTO_ASSIGN_OR_RETURN(credentials.certificate, ReadFile(stem + ".crt"));
  OCTO_ASSIGN_OR_RETURN(credentials.private_key, ReadSecretFile(stem + ".key"));
  // An empty CA file would otherwise turn TLS off.
  if (credentials.ca_certificate.empty() || credentials.certificate.empty() ||
      credentials.private_key.empty()) {
    return absl::FailedPreconditionError(absl::StrCat(
        "a certificate or key in ", folder,
        " is empty; copy the files that `octo tls init` made again"));
  }
  return credentials;
}

}  // namespace octo
