#include "coordinator/metadata/etcd_backend.h"

#include <algorithm>
#include <atomic>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "common/base/address.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/rpc/coordinator_channel.h"
#include "common/security/certificate_files.h"
#include "common/status.h"
#include "coordinator/metadata/etcd_client.h"
#include "coordinator/metadata/etcd_leadership.h"
#include "coordinator/metadata/scan_windows.h"

namespace octo::coordinator {
namespace {

constexpr char kFormat[] = "octothorpe metadata format 1";
constexpr absl::Duration kTimeout = absl::Seconds(5);
constexpr absl::Duration kCampaignTimeout = absl::Seconds(2);
constexpr absl::Duration kCampaignPause = absl::Milliseconds(200);
constexpr size_t kMaxKeysPerRequest = 10'000;

// Whether this term's latest compaction failed. Thread-safe.
class CompactionOutcome {
 public:
  ~CompactionOutcome() { failing_.Set(0); }

  void Record(const absl::Status& status) {
    absl::MutexLock lock(&mutex_);
    failing_.Set(!status.ok());
    warning_.clear();
    if (status.ok()) return;
    warning_ =
        absl::StrCat("etcd does not drop its old revisions (", status.message(),
                     ") and will fill up; see its log, and check that the "
                     "coordinator's user may compact");
    LogWarning("%s", warning_);
  }

  std::string warning() const {
    absl::MutexLock lock(&mutex_);
    return warning_;
  }

 private:
  prometheus::Gauge& failing_ = EtcdCompactionGauge();
  mutable absl::Mutex mutex_;
  std::string warning_;
};

class EtcdStore : public MetadataStore {
 public:
  EtcdStore(EtcdClient& client, std::string prefix,
            std::unique_ptr<EtcdLeadership> leadership, absl::Duration history)
      : client_(client),
        prefix_(std::move(prefix)),
        leadership_(std::move(leadership)),
        revision_(leadership_->won_at_revision()),
        compactor_([this, history](const Periodic&) {
          Compact();
          return history;
        }) {}

  absl::StatusOr<std::optional<std::string>> Get(
      absl::string_view key) override {
    etcdserverpb::RangeRequest request;
    request.set_key(absl::StrCat(prefix_, key));
    OCTO_ASSIGN_OR_RETURN(auto response, Range(request));
    if (response.kvs().empty()) return std::nullopt;
    return std::move(*response.mutable_kvs(0)->mutable_value());
  }

  absl::StatusOr<std::vector<KeyValue>> Scan(absl::string_view begin,
                                             absl::string_view end,
                                             size_t limit) override {
    return ScanAt(0, begin, end, limit);
  }

  std::unique_ptr<MetadataSnapshot> Snapshot() override {
    return std::make_unique<PinnedRevision>(*this);
  }

  absl::StatusOr<bool> Commit(const Transaction& transaction) override {
    OCTO_RETURN_IF_ERROR(ValidateTransaction(transaction));
    OCTO_RETURN_IF_ERROR(CheckLeading());
    etcdserverpb::TxnResponse response;
    const absl::Status status =
        client_.CallOnce(ToTxn(transaction), &response, kTimeout);
    // After any error the commit may or may not have happened. etcd can even
    // apply a write that it refuses for lack of space.
    if (!status.ok()) {
      leadership_->End(status.message());
      return absl::UnavailableError(status.message());
    }
    if (!response.succeeded() && leadership_->WasFencedOut(response)) {
      leadership_->End("etcd refused a write from a former leader");
      return CheckLeading();
    }
    Advance(response.header().revision());
    return response.succeeded();
  }

  uint64_t Revision() const override { return revision_; }
  bool Leading() const override { return leadership_->Held(); }
  std::string Warning() const override { return compaction_.warning(); }

 private:
  class PinnedRevision : public MetadataSnapshot {
   public:
    explicit PinnedRevision(EtcdStore& store) : store_(store) {
      ++store_.snapshots_;
      revision_ = store_.revision_;
    }
    ~PinnedRevision() override { --store_.snapshots_; }

    absl::StatusOr<std::vector<KeyValue>> Scan(absl::string_view begin,
                                               absl::string_view end,
                                               size_t limit) override {
      return store_.ScanAt(revision_, begin, end, limit);
    }

   private:
    EtcdStore& store_;
    int64_t revision_;
  };

  // Revision 0 is the present.
  absl::StatusOr<std::vector<KeyValue>> ScanAt(int64_t revision,
                                               absl::string_view begin,
                                               absl::string_view end_view,
                                               size_t limit) {
    const std::string end(end_view);
    std::vector<KeyValue> entries;
    etcdserverpb::RangeRequest request;
    request.set_revision(revision);
    size_t most = kMaxKeysPerRequest;
    int misses = 0;
    for (std::string from(begin); from < end && entries.size() < limit;) {
      const size_t wanted = std::min(most, limit - entries.size());
      const std::string to = windows_.WindowEnd(from, end, wanted, misses);
      request.set_key(prefix_ + from);
      request.set_range_end(prefix_ + to);
      request.set_limit(static_cast<int64_t>(wanted));
      auto response = Range(request);
      if (absl::IsResourceExhausted(response.status()) && wanted > 1) {
        most = wanted / 2;  // The reply was too large.
        continue;
      }
      OCTO_RETURN_IF_ERROR(response.status());
      // All requests of one scan see one moment.
      if (request.revision() == 0) {
        request.set_revision(response->header().revision());
      }
      for (auto& entry : *response->mutable_kvs()) {
        entries.push_back({entry.key().substr(prefix_.size()),
                           std::move(*entry.mutable_value())});
      }
      const bool full = static_cast<size_t>(response->kvs_size()) == wanted;
      from = full ? entries.back().key + '\0' : to;
      if (!full) ++misses;
    }
    if (entries.size() == limit) windows_.Observe(end, entries);
    return entries;
  }

  absl::Status CheckLeading() const {
    if (Leading()) return absl::OkStatus();
    return absl::UnavailableError("this coordinator is no longer the leader");
  }

  absl::StatusOr<etcdserverpb::RangeResponse> Range(
      const etcdserverpb::RangeRequest& request) {
    OCTO_RETURN_IF_ERROR(CheckLeading());
    etcdserverpb::RangeResponse response;
    const absl::Status status = client_.Call(request, &response, kTimeout);
    // Compaction overtook a slow scan.
    if (absl::IsOutOfRange(status)) {
      return absl::UnavailableError(status.message());
    }
    OCTO_RETURN_IF_ERROR(status);
    // Check after the read, or the reply could include the next leader's
    // writes.
    OCTO_RETURN_IF_ERROR(CheckLeading());
    return response;
  }

  etcdserverpb::TxnRequest ToTxn(const Transaction& transaction) const {
    etcdserverpb::TxnRequest txn;
    leadership_->Fence(&txn);
    for (const Transaction::Entry& expected : transaction.expected) {
      if (!expected.value) {
        ExpectCreatedAt(prefix_ + expected.key, 0, &txn);
        continue;
      }
      etcdserverpb::Compare* compare = txn.add_compare();
      compare->set_key(prefix_ + expected.key);
      compare->set_target(etcdserverpb::Compare::VALUE);
      compare->set_value(*expected.value);
    }
    for (const Transaction::Entry& write : transaction.writes) {
      if (write.value) {
        AddPut(prefix_ + write.key, *write.value, &txn);
      } else {
        txn.add_success()->mutable_request_delete_range()->set_key(prefix_ +
                                                                   write.key);
      }
    }
    return txn;
  }

  void Advance(int64_t revision) {
    int64_t known = revision_;
    while (known < revision &&
           !revision_.compare_exchange_weak(known, revision)) {
    }
  }

  // Has etcd drop the old values that were superseded before the previous call.
  // Otherwise they would fill its quota.
  void Compact() {
    const int64_t target = std::exchange(next_compaction_, revision_);
    if (target == compacted_ || snapshots_ > 0 || !Leading()) return;
    etcdserverpb::CompactionRequest request;
    request.set_revision(target);
    etcdserverpb::CompactionResponse response;
    absl::Status status = client_.Call(request, &response, kCampaignTimeout);
    // OutOfRange says that someone else has done it.
    if (absl::IsOutOfRange(status)) status = absl::OkStatus();
    if (status.ok()) compacted_ = target;
    compaction_.Record(status);
  }

  EtcdClient& client_;
  const std::string prefix_;
  const std::unique_ptr<EtcdLeadership> leadership_;
  std::atomic<int64_t> revision_;
  std::atomic<int> snapshots_ = 0;
  ScanWindows windows_;
  int64_t next_compaction_ = revision_;
  int64_t compacted_ = 0;
  CompactionOutcome compaction_;
  Periodic compactor_;
};

class EtcdBackend : public MetadataBackend {
 public:
  EtcdBackend(std::vector<std::string> members, Credentials credentials,
              std::string root, absl::Duration history)
      : tls_(credentials.tls()),
        client_(std::move(members), std::move(credentials)),
        root_(std::move(root)),
        history_(history) {}

  absl::StatusOr<std::unique_ptr<MetadataStore>> Lead(
      const std::function<bool()>& stopping) override {
    absl::Time next_report = absl::InfinitePast();
    bool standing_by = false;
    std::string obstacle = "the coordinator is stopping";
    while (!stopping()) {
      auto leadership = Campaign();
      if (leadership.ok() && *leadership != nullptr) {
        return std::make_unique<EtcdStore>(client_, root_ + "data/",
                                           *std::move(leadership), history_);
      }
      if (absl::IsUnimplemented(leadership.status())) {
        return absl::FailedPreconditionError(leadership.status().message());
      }
      obstacle = leadership.ok() ? "a coordinator is using it; stop that first"
                                 : Explain(leadership.status());
      if (leadership.ok() && !std::exchange(standing_by, true)) {
        LogInfo("standing by: another coordinator holds the lease");
      }
      if (!leadership.ok() && absl::Now() >= next_report) {
        LogWarning("cannot stand for leader: %s", obstacle);
        next_report = absl::Now() + absl::Seconds(30);
      }
      absl::SleepFor(kCampaignPause);
    }
    return absl::CancelledError(obstacle);
  }

 private:
  // An etcd that dislikes our TLS, or our lack of it, just drops the
  // connection.
  std::string Explain(const absl::Status& failure) const {
    if (!absl::IsUnavailable(failure)) return std::string(failure.message());
    return absl::StrCat(
        failure.message(), "; if it is running, ",
        tls_ ? "check that it uses TLS, with the authority in --etcd-tls-dir"
             : "it may need TLS: give --etcd-tls-dir");
  }

  // Unimplemented for an unknown format, or a server that is not etcd.
  absl::StatusOr<std::unique_ptr<EtcdLeadership>> Campaign() {
    const std::string key = root_ + "format";
    OCTO_ASSIGN_OR_RETURN(auto format, client_.Get(key, kCampaignTimeout));
    if (format.kvs().empty()) {
      etcdserverpb::TxnRequest mark;
      ExpectCreatedAt(key, 0, &mark);
      AddPut(key, kFormat, &mark);
      etcdserverpb::TxnResponse response;
      OCTO_RETURN_IF_ERROR(client_.Call(mark, &response, kCampaignTimeout));
      if (!response.succeeded()) return nullptr;
    } else if (format.kvs(0).value() != kFormat) {
      return absl::UnimplementedError(absl::StrCat(
          "etcd's key ", key, " says '", Printable(format.kvs(0).value()),
          "', but this version reads only '", kFormat, "'"));
    }
    return EtcdLeadership::TryToWin(client_, root_ + "leader");
  }

  const bool tls_;
  EtcdClient client_;
  const std::string root_;
  const absl::Duration history_;
};

absl::StatusOr<Credentials> CredentialsFor(
    const std::vector<std::string>& members, const EtcdOptions& options) {
  Credentials credentials;
  if (!options.tls_dir.empty()) {
    OCTO_ASSIGN_OR_RETURN(credentials,
                          LoadCertificate(CertificateSource::InFolder(
                              options.tls_dir, "client")));
  }
  for (const std::string& member : members) {
    OCTO_ASSIGN_OR_RETURN(const Address address, Address::Parse(member));
    if (credentials.tls() || options.insecure || address.IsLoopback()) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        "the metadata holds secrets, and etcd at ", member,
        " is beyond loopback; give --etcd-tls-dir, or --insecure"));
  }
  return credentials;
}

}  // namespace

prometheus::Gauge& EtcdCompactionGauge() {
  return GaugeMetric(
      "octo_etcd_compaction_failing",
      "1 if etcd refused the latest request to compact its history");
}

absl::StatusOr<std::unique_ptr<MetadataBackend>> OpenEtcdMetadata(
    absl::string_view location, const EtcdOptions& options) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(location, absl::MaxSplits('/', 1));
  const absl::string_view name =
      parts.second.empty() ? "default" : parts.second;
  if (!ValidateBucketName(name).ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", Printable(name),
                     "' cannot name a cluster in etcd; use lower-case ",
                     "letters, digits, dots, hyphens and underscores"));
  }
  OCTO_ASSIGN_OR_RETURN(auto members, ParseEndpoints(parts.first));
  OCTO_ASSIGN_OR_RETURN(auto credentials, CredentialsFor(members, options));
  return std::make_unique<EtcdBackend>(
      std::move(members), std::move(credentials),
      absl::StrCat("/octothorpe/", name, "/"), options.history);
}

}  // namespace octo::coordinator
