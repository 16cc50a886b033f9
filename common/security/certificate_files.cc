#include "common/security/certificate_files.h"

#include <atomic>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"
#include "common/base/files.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/security/certificate_check.h"
#include "common/status.h"

namespace octo {

// The last sound contents of one source. Thread-safe.
class CertificateFiles {
 public:
  explicit CertificateFiles(CertificateSource source)
      : source_(std::move(source)) {}

  const std::string& path() const { return source_.certificate; }
  // Rises whenever the contents change.
  uint64_t version() const { return version_; }

  Credentials contents() const {
    const absl::MutexLock lock(&mutex_);
    return contents_;
  }

  // Returns when the certificate expires.
  absl::StatusOr<absl::Time> Read(bool check_dates) {
    Credentials read;
    if (!source_.authority.empty()) {
      OCTO_ASSIGN_OR_RETURN(read.ca_certificate, ReadFile(source_.authority));
    }
    OCTO_ASSIGN_OR_RETURN(read.certificate, ReadFile(source_.certificate));
    OCTO_ASSIGN_OR_RETURN(read.private_key,
                          ReadSecretFile(source_.private_key));
    if (source_.check) {
      OCTO_RETURN_IF_ERROR(WithContext(source_.check(read), path()));
    }
    OCTO_ASSIGN_OR_RETURN(const absl::Time expires,
                          CheckOwnCertificate(read, source_, check_dates));
    const absl::MutexLock lock(&mutex_);
    if (read.ca_certificate != contents_.ca_certificate ||
        read.certificate != contents_.certificate) {
      contents_ = std::move(read);
      ++version_;
    }
    GaugeMetric("octo_certificate_expiry_timestamp_seconds",
                "When a certificate that this daemon presents expires.",
                {{"file", source_.label}})
        .Set(static_cast<double>(absl::ToUnixSeconds(expires)));
    return expires;
  }

 private:
  const CertificateSource source_;
  std::atomic<uint64_t> version_ = 0;
  mutable absl::Mutex mutex_;
  Credentials contents_;
};

namespace {

struct Loaded {
  absl::Mutex mutex;
  std::vector<std::weak_ptr<CertificateFiles>> files;
};

Loaded& AllLoaded() {
  static auto* loaded = new Loaded;
  return *loaded;
}

}  // namespace

CertificateSource CertificateSource::InFolder(const std::string& folder,
                                              absl::string_view name,
                                              std::optional<Role> role) {
  return {.authority = folder + "/ca.crt",
          .certificate = absl::StrCat(folder, "/", name, ".crt"),
          .private_key = absl::StrCat(folder, "/", name, ".key"),
          .label = absl::StrCat(name, ".crt"),
          .role = role};
}

absl::StatusOr<Credentials> LoadCertificate(CertificateSource source) {
  // An expired certificate of the cluster's own is an error, since every peer
  // would refuse it. Any other, such as that for HTTPS, only gets a warning.
  const bool check_dates = !source.authority.empty();
  const auto files = std::make_shared<CertificateFiles>(std::move(source));
  OCTO_ASSIGN_OR_RETURN(const absl::Time expires, files->Read(check_dates));
  if (expires <= absl::Now()) {
    LogWarning("%s expired on %s; replace it and send SIGHUP", files->path(),
               FormatUtcMinute(expires));
  }
  Credentials credentials = files->contents();
  credentials.files = files;
  Loaded& loaded = AllLoaded();
  const absl::MutexLock lock(&loaded.mutex);
  std::erase_if(loaded.files, [](const auto& each) { return each.expired(); });
  loaded.files.push_back(files);
  return credentials;
}

void ReloadCertificates() {
  Loaded& loaded = AllLoaded();
  const absl::MutexLock lock(&loaded.mutex);
  bool any = false;
  for (const auto& each : loaded.files) {
    const std::shared_ptr<CertificateFiles> files = each.lock();
    if (files == nullptr) continue;
    any = true;
    const uint64_t before = files->version();
    const absl::StatusOr<absl::Time> expires =
        files->Read(/*check_dates=*/true);
    if (expires.ok()) {
      LogInfo("reloaded %s, which %sexpires on %s", files->path(),
              files->version() == before ? "has not changed and " : "",
              FormatUtcMinute(*expires));
    } else {
      LogError("keeping the old certificate: %s", expires.status().message());
    }
  }
  if (!any) {
    LogInfo("no certificates to reload; other settings need a restart");
  }
}

Credentials AuthorityOnly(const Credentials& credentials) {
  return {.ca_certificate = credentials.ca_certificate,
          .files = credentials.files};
}

bool CredentialsWatch::Refresh() {
  if (current_.files == nullptr) return false;
  const uint64_t version = current_.files->version();
  if (std::exchange(version_, version) == version) return false;
  Credentials latest = current_.files->contents();
  latest.files = current_.files;
  current_ =
      current_.certificate.empty() ? AuthorityOnly(latest) : std::move(latest);
  return true;
}

}  // namespace octo
