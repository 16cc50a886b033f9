#include "client/cli/tls/certificates.h"

#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include <algorithm>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/credentials.h"
#include "common/security/crypto.h"
#include "common/status.h"

namespace octo::cli {
namespace {

constexpr absl::Duration kAuthorityLifetime = absl::Hours(30 * 365 * 24);
// Certificates are valid from this long ago, for machines whose clocks are
// behind.
constexpr absl::Duration kBackdating = absl::Hours(24);
constexpr Role kRoles[] = {Role::kCoordinator, Role::kNode, Role::kGateway};

template <auto kFree>
struct Freer {
  void operator()(auto* object) const { kFree(object); }
};
using Bio = std::unique_ptr<BIO, Freer<BIO_free>>;
using Key = std::unique_ptr<EVP_PKEY, Freer<EVP_PKEY_free>>;
using Certificate = std::unique_ptr<X509, Freer<X509_free>>;
using Extensions = std::vector<std::pair<int, std::string>>;

struct Authority {
  Key key;
  Certificate certificate;
};

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

absl::Status OpenSslError(absl::string_view step) {
  const char* reason = ERR_reason_error_string(ERR_get_error());
  ERR_clear_error();
  return absl::FailedPreconditionError(
      absl::StrCat(step, ": ", reason != nullptr ? reason : "OpenSSL failed"));
}

Bio Reading(const std::string& pem) {
  return Bio(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
}

absl::Status Save(BIO* pem, const std::string& path, mode_t mode) {
  char* bytes = nullptr;
  const size_t size = BIO_get_mem_data(pem, &bytes);
  return ReplaceFile(path, {bytes, size}, mode);
}

absl::StatusOr<Certificate> LoadCertificate(const std::string& path) {
  OCTO_ASSIGN_OR_RETURN(const std::string pem, ReadFile(path));
  Certificate certificate(
      PEM_read_bio_X509(Reading(pem).get(), nullptr, nullptr, nullptr));
  if (!certificate) return OpenSslError(path + " holds no PEM certificate");
  return certificate;
}

absl::StatusOr<Key> LoadKey(const std::string& path) {
  OCTO_ASSIGN_OR_RETURN(const std::string pem, ReadSecretFile(path));
  Key key(
      PEM_read_bio_PrivateKey(Reading(pem).get(), nullptr, nullptr, nullptr));
  if (!key) return OpenSslError(path + " holds no PEM private key");
  return key;
}

absl::StatusOr<Key> LoadOrCreateKey(const std::string& path) {
  if (Exists(path)) return LoadKey(path);
  Key key(EVP_EC_gen("P-256"));
  const Bio pem(BIO_new(BIO_s_mem()));
  if (!key || PEM_write_bio_PrivateKey(pem.get(), key.get(), nullptr, nullptr,
                                       0, nullptr, nullptr) != 1) {
    return OpenSslError("making " + path);
  }
  OCTO_RETURN_IF_ERROR(Save(pem.get(), path, 0600));
  return key;
}

// Gives the certificate a serial number and a lifetime, and writes it.
absl::Status SignAndSave(X509* certificate, EVP_PKEY* signer,
                         absl::Duration lifetime, const std::string& path) {
  const absl::Time now = absl::Now();
  const Bio pem(BIO_new(BIO_s_mem()));
  const bool made =
      ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), RandomId()) &&
      ASN1_TIME_set(X509_getm_notBefore(certificate),
                    absl::ToTimeT(now - kBackdating)) &&
      ASN1_TIME_set(
          X509_getm_notAfter(certificate),
          absl::ToTimeT(now + std::min(lifetime, kAuthorityLifetime))) &&
      X509_sign(certificate, signer, EVP_sha256()) > 0 &&
      PEM_write_bio_X509(pem.get(), certificate);
  if (!made) return OpenSslError("signing " + path);
  return Save(pem.get(), path, 0644);
}

// An unsigned certificate. With a null `issuer` it names itself as the issuer.
absl::StatusOr<Certificate> Draft(const std::string& name, EVP_PKEY* key,
                                  X509* issuer, const Extensions& extensions) {
  Certificate certificate(X509_new());
  X509* const draft = certificate.get();
  if (issuer == nullptr) issuer = draft;
  bool made =
      draft != nullptr && X509_set_version(draft, X509_VERSION_3) &&
      X509_NAME_add_entry_by_txt(
          X509_get_subject_name(draft), "CN", MBSTRING_ASC,
          reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0) &&
      X509_set_issuer_name(draft, X509_get_subject_name(issuer)) &&
      X509_set_pubkey(draft, key);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, draft, nullptr, nullptr, 0);
  for (size_t i = 0; made && i < extensions.size(); ++i) {
    const std::unique_ptr<X509_EXTENSION, Freer<X509_EXTENSION_free>> extension(
        X509V3_EXT_conf_nid(nullptr, &context, extensions[i].first,
                            extensions[i].second.c_str()));
    made = extension && X509_add_ext(draft, extension.get(), -1);
  }
  if (!made) return OpenSslError("making a certificate for " + name);
  return certificate;
}

absl::StatusOr<Authority> LoadAuthority(const std::string& folder) {
  Authority authority;
  OCTO_ASSIGN_OR_RETURN(authority.certificate,
                        LoadCertificate(folder + "/ca.crt"));
  auto key = LoadKey(folder + "/ca.key");
  if (!key.ok()) {
    return WithContext(key.status(), "only the authority's key can certify");
  }
  authority.key = *std::move(key);
  if (!X509_check_private_key(authority.certificate.get(),
                              authority.key.get())) {
    return OpenSslError(folder + "/ca.key is not the key of ca.crt");
  }
  return authority;
}

// The paths, less ".crt" and ".key", of all that the folder's authority issues.
std::vector<std::string> IssuedStems(const std::string& folder) {
  std::vector<std::string> stems;
  for (const Role role : kRoles) {
    stems.push_back(absl::StrCat(folder, "/", RoleName(role)));
  }
  stems.push_back(folder + "/server");
  stems.push_back(folder + "/client");
  return stems;
}

absl::Status CreateAuthority(const std::string& folder,
                             const std::string& name) {
  if (Exists(folder + "/ca.crt")) return absl::OkStatus();
  for (const std::string& stem : IssuedStems(folder)) {
    if (!Exists(stem + ".crt")) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        stem,
        ".crt is there but ca.crt is not; put that back, or name a new "
        "folder"));
  }
  OCTO_RETURN_IF_ERROR(CreateFolders(folder));
  OCTO_ASSIGN_OR_RETURN(const Key key, LoadOrCreateKey(folder + "/ca.key"));
  OCTO_ASSIGN_OR_RETURN(
      const Certificate certificate,
      Draft(absl::StrCat(name, " ", FormatId(RandomId())), key.get(), nullptr,
            {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
             {NID_key_usage, "critical,keyCertSign"},
             {NID_subject_key_identifier, "hash"}}));
  return SignAndSave(certificate.get(), key.get(), kAuthorityLifetime,
                     folder + "/ca.crt");
}

// `names` is in OpenSSL's syntax: "DNS:a,IP:10.0.0.1".
absl::Status Issue(const std::string& folder, absl::string_view file,
                   const std::string& names, absl::Duration lifetime) {
  const std::string stem = absl::StrCat(folder, "/", file);
  OCTO_ASSIGN_OR_RETURN(const Authority authority, LoadAuthority(folder));
  OCTO_ASSIGN_OR_RETURN(const Key key, LoadOrCreateKey(stem + ".key"));
  OCTO_ASSIGN_OR_RETURN(const Certificate certificate,
                        Draft(absl::StrCat("Octothorpe ", file), key.get(),
                              authority.certificate.get(),
                              {{NID_basic_constraints, "critical,CA:FALSE"},
                               {NID_key_usage, "critical,digitalSignature"},
                               {NID_ext_key_usage, "serverAuth,clientAuth"},
                               {NID_subject_key_identifier, "hash"},
                               {NID_authority_key_identifier, "keyid"},
                               {NID_subject_alt_name, names}}));
  return SignAndSave(certificate.get(), authority.key.get(), lifetime,
                     stem + ".crt");
}

absl::Status IssueIfMissing(const std::string& folder, absl::string_view file,
                            const std::string& names, absl::Duration lifetime) {
  const std::string stem = absl::StrCat(folder, "/", file);
  if (Exists(stem + ".crt") && Exists(stem + ".key")) return absl::OkStatus();
  return Issue(folder, file, names, lifetime);
}

absl::StatusOr<std::string> AlternativeNames(
    const std::vector<std::string>& hosts) {
  std::vector<std::string> names;
  for (const std::string& host : hosts) {
    in6_addr address{};
    if (inet_pton(AF_INET, host.c_str(), &address) == 1 ||
        inet_pton(AF_INET6, host.c_str(), &address) == 1) {
      names.push_back("IP:" + host);
    } else if (!host.empty() &&
               std::all_of(host.begin(), host.end(), [](char c) {
                 return absl::ascii_isalnum(c) || c == '.' || c == '-';
               })) {
      names.push_back("DNS:" + host);
    } else {
      return absl::InvalidArgumentError(
          absl::StrCat("'", Printable(host),
                       "' is not a host name or address; give no port"));
    }
  }
  return absl::StrJoin(names, ",");
}

absl::Status RenewIssuedBy(const std::string& folder, absl::Duration lifetime) {
  OCTO_ASSIGN_OR_RETURN(const Authority authority, LoadAuthority(folder));
  for (const std::string& stem : IssuedStems(folder)) {
    const std::string path = stem + ".crt";
    if (!Exists(path)) continue;
    OCTO_ASSIGN_OR_RETURN(const Certificate certificate, LoadCertificate(path));
    if (X509_verify(certificate.get(), authority.key.get()) != 1) {
      return OpenSslError(path + " is from another authority");
    }
    OCTO_RETURN_IF_ERROR(
        SignAndSave(certificate.get(), authority.key.get(), lifetime, path));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CreateTlsFolder(const std::string& folder, absl::Duration lifetime,
                             const std::vector<std::string>& etcd_hosts) {
  OCTO_ASSIGN_OR_RETURN(const std::string etcd_names,
                        AlternativeNames(etcd_hosts));
  OCTO_RETURN_IF_ERROR(CreateAuthority(folder, "Octothorpe cluster"));
  for (const Role role : kRoles) {
    OCTO_RETURN_IF_ERROR(IssueIfMissing(
        folder, RoleName(role), "DNS:" + CertificateName(role), lifetime));
  }
  const std::string admin = absl::StrCat(folder, "/", kFirstAdminKeyFile);
  if (!Exists(admin)) OCTO_RETURN_IF_ERROR(WriteKeyFile(admin, NewAccessKey()));
  if (etcd_hosts.empty()) return absl::OkStatus();

  const std::string etcd = folder + "/etcd";
  OCTO_RETURN_IF_ERROR(CreateAuthority(etcd, "Octothorpe etcd"));
  OCTO_RETURN_IF_ERROR(IssueIfMissing(
      etcd, "client", "DNS:" + CertificateName(Role::kCoordinator), lifetime));
  return Issue(etcd, "server", etcd_names, lifetime);
}

absl::Status RenewCertificates(const std::string& folder,
                               absl::Duration lifetime) {
  OCTO_RETURN_IF_ERROR(RenewIssuedBy(folder, lifetime));
  if (!Exists(folder + "/etcd")) return absl::OkStatus();
  return RenewIssuedBy(folder + "/etcd", lifetime);
}

absl::StatusOr<std::vector<CertificateFile>> ListCertificates(
    const std::string& folder) {
  std::vector<CertificateFile> files;
  for (const std::string& issuer : {folder, folder + "/etcd"}) {
    std::vector<std::string> stems = IssuedStems(issuer);
    stems.insert(stems.begin(), issuer + "/ca");
    for (const std::string& stem : stems) {
      const std::string path = stem + ".crt";
      if (!Exists(path)) continue;
      OCTO_ASSIGN_OR_RETURN(const Certificate certificate,
                            LoadCertificate(path));
      std::tm expires{};
      if (!ASN1_TIME_to_tm(X509_get0_notAfter(certificate.get()), &expires)) {
        return OpenSslError("reading " + path);
      }
      files.push_back({path.substr(folder.size() + 1),
                       absl::FromTM(expires, absl::UTCTimeZone())});
    }
  }
  if (!files.empty()) return files;
  return absl::NotFoundError(absl::StrCat(
      folder, " holds no certificates; make them with `octo tls init`"));
}

}  // namespace octo::cli
