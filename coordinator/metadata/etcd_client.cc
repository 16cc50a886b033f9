#include "coordinator/metadata/etcd_client.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "common/status.h"

namespace octo::coordinator {
namespace {

// A member that is frozen or cut off neither answers nor refuses.
constexpr absl::Duration kAskOthersAfter = absl::Milliseconds(500);
constexpr absl::Duration kRetryPause = absl::Milliseconds(100);

bool IsTransient(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status) || absl::IsUnknown(status) ||
         absl::StrContains(status.message(), "too many requests");
}

}  // namespace

EtcdClient::EtcdClient(std::vector<std::string> members,
                       Credentials credentials)
    : members_(std::move(members)),
      pool_(std::nullopt, std::move(credentials)) {}

absl::Status EtcdClient::Call(const google::protobuf::Message& request,
                              google::protobuf::Message* response,
                              absl::Duration timeout) {
  const absl::Time start = absl::Now();
  const absl::Time deadline = start + timeout;
  // When each member is next asked; never while a call to it is in flight.
  std::vector<absl::Time> due(members_.size(), start + kAskOthersAfter);
  due[preferred_] = start;
  absl::Status failure;
  CallGroup calls;
  for (absl::Time now = start; now < deadline; now = absl::Now()) {
    for (size_t i = 0; i < due.size(); ++i) {
      if (due[i] > now) continue;
      due[i] = absl::InfiniteFuture();
      calls.Start(pool_, members_[i], request, response,
                  {.timeout = deadline - now}, i);
    }
    const absl::Time wake =
        std::min(deadline, *std::min_element(due.begin(), due.end()));
    if (calls.in_flight() == 0) absl::SleepFor(wake - now);
    const std::optional<CallResult> result = calls.Next(wake);
    if (!result) continue;
    if (!IsTransient(result->status)) {
      preferred_ = result->tag;
      return WithContext(result->status, "etcd");
    }
    if (failure.ok()) {
      for (absl::Time& time : due) {
        if (time != absl::InfiniteFuture()) time = now;
      }
    }
    failure = result->status;
    due[result->tag] = absl::Now() + kRetryPause;
  }
  return absl::UnavailableError(absl::StrCat(
      "etcd at ", absl::StrJoin(members_, ","), " is not serving (",
      failure.ok() ? "no answer in time" : failure.message(), ")"));
}

absl::Status EtcdClient::CallOnce(const google::protobuf::Message& request,
                                  google::protobuf::Message* response,
                                  absl::Duration timeout) {
  return WithContext(octo::Call(pool_, members_[preferred_], request, response,
                                {.timeout = timeout, .repeatable = false})
                         .status,
                     "etcd");
}

absl::StatusOr<etcdserverpb::RangeResponse> EtcdClient::Get(
    const std::string& key, absl::Duration timeout) {
  etcdserverpb::RangeRequest request;
  request.set_key(key);
  etcdserverpb::RangeResponse response;
  OCTO_RETURN_IF_ERROR(Call(request, &response, timeout));
  return response;
}

void ExpectCreatedAt(const std::string& key, int64_t revision,
                     etcdserverpb::TxnRequest* txn) {
  etcdserverpb::Compare* compare = txn->add_compare();
  compare->set_key(key);
  compare->set_target(etcdserverpb::Compare::CREATE);
  compare->set_create_revision(revision);
}

etcdserverpb::PutRequest* AddPut(const std::string& key,
                                 const std::string& value,
                                 etcdserverpb::TxnRequest* txn) {
  etcdserverpb::PutRequest* put = txn->add_success()->mutable_request_put();
  put->set_key(key);
  put->set_value(value);
  return put;
}

}  // namespace octo::coordinator
