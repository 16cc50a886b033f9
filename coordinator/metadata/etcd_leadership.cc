#include "coordinator/metadata/etcd_leadership.h"

#include <unistd.h>

#include <ctime>

#include "absl/strings/str_cat.h"
#include "common/base/address.h"
#include "common/process/log.h"
#include "common/status.h"

namespace octo::coordinator {
namespace {

// Long enough to outlast an election within etcd, and about what a failover
// takes when the leader dies without a word.
constexpr int64_t kLeaseSeconds = 4;
constexpr absl::Duration kRenewEvery = absl::Milliseconds(400);
constexpr absl::Duration kRetryPause = absl::Milliseconds(50);
constexpr absl::Duration kCallTimeout = absl::Milliseconds(1500);
// Allows for clocks that run at different rates.
constexpr double kTrustedShareOfLease = 0.95;

// Unlike the monotonic clock, this one runs while the machine is suspended.
absl::Duration SinceBoot() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return absl::DurationFromTimespec(now);
}

absl::Duration Trusted(int64_t lease_seconds) {
  return absl::Seconds(lease_seconds) * kTrustedShareOfLease;
}

// For whoever inspects etcd.
std::string DescribeProcess() {
  return absl::StrCat("process ", getpid(), " on ", HostName());
}

}  // namespace

absl::StatusOr<std::unique_ptr<EtcdLeadership>> EtcdLeadership::TryToWin(
    EtcdClient& client, const std::string& key) {
  OCTO_ASSIGN_OR_RETURN(const auto leader, client.Get(key, kCallTimeout));
  if (!leader.kvs().empty()) return nullptr;

  const absl::Duration asked_at = SinceBoot();
  etcdserverpb::LeaseGrantRequest grant;
  grant.set_ttl(kLeaseSeconds);
  etcdserverpb::LeaseGrantResponse lease;
  OCTO_RETURN_IF_ERROR(client.Call(grant, &lease, kCallTimeout));
  std::unique_ptr<EtcdLeadership> leadership(
      new EtcdLeadership(client, key, lease.id()));

  etcdserverpb::TxnRequest claim;
  ExpectCreatedAt(key, 0, &claim);
  AddPut(key, DescribeProcess(), &claim)->set_lease(lease.id());
  etcdserverpb::TxnResponse outcome;
  OCTO_RETURN_IF_ERROR(client.CallOnce(claim, &outcome, kCallTimeout));
  if (!outcome.succeeded()) return nullptr;

  leadership->won_at_revision_ = outcome.header().revision();
  leadership->held_until_ = asked_at + Trusted(lease.ttl());
  leadership->renewer_.emplace([self = leadership.get()](const Periodic&) {
    if (!self->Held()) return absl::InfiniteDuration();
    const absl::Status status = self->Renew();
    if (status.ok()) return kRenewEvery;
    LogWarning("renewing the leader's lease: %s", status.message());
    return kRetryPause;
  });
  return leadership;
}

EtcdLeadership::~EtcdLeadership() {
  renewer_.reset();
  etcdserverpb::LeaseRevokeRequest request;
  request.set_id(lease_);
  etcdserverpb::LeaseRevokeResponse response;
  // If this call fails, the lease expires by itself.
  client_.Call(request, &response, kCallTimeout).IgnoreError();
}

bool EtcdLeadership::Held() const {
  absl::MutexLock lock(&mutex_);
  if (!ended_ && SinceBoot() >= held_until_) {
    ended_ = true;
    LogWarning("no longer leading: the lease in etcd was not renewed in time");
  }
  return !ended_;
}

void EtcdLeadership::End(absl::string_view why) const {
  absl::MutexLock lock(&mutex_);
  if (!std::exchange(ended_, true)) LogWarning("no longer leading: %s", why);
}

void EtcdLeadership::Fence(etcdserverpb::TxnRequest* txn) const {
  ExpectCreatedAt(key_, won_at_revision_, txn);
  txn->add_failure()->mutable_request_range()->set_key(key_);
}

bool EtcdLeadership::WasFencedOut(
    const etcdserverpb::TxnResponse& response) const {
  return response.responses().empty() ||
         !IsOurs(response.responses(0).response_range());
}

bool EtcdLeadership::IsOurs(const etcdserverpb::RangeResponse& leader) const {
  return !leader.kvs().empty() &&
         leader.kvs(0).create_revision() == won_at_revision_;
}

absl::Status EtcdLeadership::Renew() {
  const absl::Duration asked_at = SinceBoot();
  etcdserverpb::LeaseKeepAliveRequest request;
  request.set_id(lease_);
  etcdserverpb::LeaseKeepAliveResponse lease;
  OCTO_RETURN_IF_ERROR(client_.Call(request, &lease, kCallTimeout));
  // A member renews leases without asking the others, even when it has been cut
  // off from them. A read needs a quorum.
  OCTO_ASSIGN_OR_RETURN(const auto leader, client_.Get(key_, kCallTimeout));
  if (lease.ttl() <= 0 || !IsOurs(leader)) {
    End("etcd no longer names this coordinator as the leader");
  }
  absl::MutexLock lock(&mutex_);
  held_until_ = asked_at + Trusted(lease.ttl());
  return absl::OkStatus();
}

}  // namespace octo::coordinator
