#include "common/coordinator_channel.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "common/address.h"
#include "common/status.h"

namespace octo {
namespace {

constexpr absl::Duration kFirstContactPatience = absl::Seconds(3);
constexpr absl::Duration kElectionPatience = absl::Seconds(20);
// A frozen leader neither answers nor refuses, so the others are asked too.
constexpr absl::Duration kAskOthersAfter = absl::Seconds(1);
constexpr absl::Duration kRetryPause = absl::Milliseconds(150);

// Whether another attempt, or another coordinator, may do better.
bool IsTransient(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status) ||
         // gRPC's words for a server that has no thread to spare.
         (absl::IsResourceExhausted(status) &&
          absl::StrContains(status.message(), "Threadpool Exhausted"));
}

}  // namespace

absl::StatusOr<std::vector<std::string>> ParseEndpoints(
    absl::string_view text) {
  std::vector<std::string> endpoints;
  for (const absl::string_view part : absl::StrSplit(text, ',')) {
    OCTO_ASSIGN_OR_RETURN(const Address address,
                          Address::Parse(absl::StripAsciiWhitespace(part)));
    endpoints.push_back(address.ToString());
  }
  return endpoints;
}

CoordinatorChannel::CoordinatorChannel(std::vector<std::string> endpoints,
                                       Credentials credentials)
    : endpoints_(std::move(endpoints)),
      pool_(Role::kCoordinator, std::move(credentials)) {}

absl::Status CoordinatorChannel::Call(const google::protobuf::Message& request,
                                      google::protobuf::Message* response,
                                      const CoordinatorCallOptions& options) {
  const absl::Time start = absl::Now();
  // When each endpoint is next asked; never while a call to it is in flight.
  std::vector<absl::Time> due(endpoints_.size(), start + kAskOthersAfter);
  due[leader_] = start;
  absl::Status failure;
  CallGroup calls;
  const auto keep_asking = [&](absl::Time now) {
    // While one says nothing the others are asked, in case one takes over.
    if (calls.in_flight() > 0 && now < start + options.timeout) return true;
    return now < start + options.patience.value_or(ever_answered_
                                                       ? kElectionPatience
                                                       : kFirstContactPatience);
  };
  while (true) {
    const absl::Time now = absl::Now();
    for (size_t i = 0; i < due.size(); ++i) {
      if (due[i] > now || !(failure.ok() || keep_asking(now))) continue;
      due[i] = absl::InfiniteFuture();
      calls.Start(pool_, endpoints_[i], request, response,
                  {.timeout = options.timeout, .key = options.key}, i);
    }
    const bool asking = keep_asking(now);
    const absl::Time wake = asking ? *std::min_element(due.begin(), due.end())
                                   : absl::InfiniteFuture();
    if (calls.in_flight() == 0) {
      if (!asking) break;
      absl::SleepFor(wake - now);
    }
    const std::optional<CallResult> result = calls.Next(wake);
    if (!result) continue;
    if (!IsTransient(result->status)) {
      leader_ = result->tag;
      ever_answered_ = true;
      return result->status;
    }
    if (ReasonOf(result->status) == reason::kNotLeader) ever_answered_ = true;
    if (failure.ok()) {
      for (absl::Time& time : due) {
        if (time != absl::InfiniteFuture()) time = now;
      }
    }
    failure = result->status;
    due[result->tag] = absl::Now() + kRetryPause;
  }
  return absl::UnavailableError(absl::StrCat(
      "no coordinator is serving at ", absl::StrJoin(endpoints_, ","), " (",
      failure.message(), "); check that the cluster is up, and the endpoint",
      " and TLS settings"));
}

}  // namespace octo
