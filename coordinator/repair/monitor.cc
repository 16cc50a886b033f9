#include "coordinator/repair/monitor.h"

#include "common/log.h"
#include "common/text.h"

namespace octo::coordinator::repair {
namespace {

constexpr size_t kLoadPage = 1000;
constexpr size_t kMaxUnjudged = 100'000;

}  // namespace

Monitor::Monitor(Term& term)
    : term_(term),
      watch_(term.started(), term.settings().dead_after),
      changes_(
          term.stripes().Subscribe(std::bind_front(&Monitor::OnChange, this))),
      retirements_(term.stripes().SubscribeToRetirements(
          std::bind_front(&HealthMap::OnRetired, &health_))),
      loader_([this](const Periodic& thread) {
        const absl::Status status = Load(thread);
        if (status.ok() || term_.ended()) return absl::InfiniteDuration();
        LogError("cannot load the stripes, so nothing is repaired: %s",
                 status.message());
        return absl::Seconds(5);
      }) {}

absl::Status Monitor::Load(const Periodic& thread) {
  Refresh();
  OCTO_RETURN_IF_ERROR(term_.stripes().ListRetired(
      std::bind_front(&HealthMap::OnRetired, &health_)));
  std::vector<v1::Stripe> page;
  do {
    if (thread.stopping()) return absl::OkStatus();
    OCTO_ASSIGN_OR_RETURN(
        page, term_.stripes().Scan(page.empty() ? nullptr : &page.back().key(),
                                   kLoadPage));
    for (const v1::Stripe& stripe : page) {
      if (const auto code = CodeOf(stripe)) health_.Load(stripe, code);
    }
  } while (page.size() == kLoadPage);
  health_.FinishLoading();
  LogInfo("loaded %s in %s", Counted(Summary().stripes, "stripe"),
          FormatDuration(term_.now() - term_.started()));
  return absl::OkStatus();
}

std::shared_ptr<const codec::Code> Monitor::CodeOf(const v1::Stripe& stripe) {
  const auto code = term_.codes().Get(stripe.code_id());
  if (code.ok() && (*code)->n() == stripe.chunks_size()) return *code;
  absl::MutexLock lock(&unjudged_mutex_);
  if (unjudged_.size() < kMaxUnjudged) {
    unjudged_.insert(Key::Of(stripe.key()));
    LogError("a stripe of upload %s has no usable code: %s",
             FormatId(stripe.key().upload_id()),
             code.ok() ? "it has another width" : code.status().message());
  }
  return nullptr;
}

void Monitor::OnChange(const v1::Stripe* before, const v1::Stripe* after) {
  if (after == nullptr) {
    health_.OnRemoved(Key::Of(before->key()));
    absl::MutexLock lock(&unjudged_mutex_);
    unjudged_.erase(Key::Of(before->key()));
    return;
  }
  const auto code = CodeOf(*after);
  if (code == nullptr) return;
  if (before == nullptr) {
    health_.OnStaged(*after, code);
  } else {
    health_.OnSwapped(*after, code);
  }
}

std::shared_ptr<const ClusterView> Monitor::Refresh() {
  absl::MutexLock lock(&watch_mutex_);
  auto view = term_.membership().View();
  if (view != applied_) {
    health_.SetConditions(watch_.Judge(*view, term_.membership().AwakeTime()));
    applied_ = view;
  }
  return view;
}

void Monitor::SetReachable(uint64_t node_id, bool reachable) {
  absl::MutexLock lock(&watch_mutex_);
  watch_.SetReachable(node_id, reachable);
  applied_ = nullptr;
}

void Monitor::SetDrilled(std::set<uint64_t> node_ids) {
  absl::MutexLock lock(&watch_mutex_);
  watch_.SetDrilled(std::move(node_ids));
  applied_ = nullptr;
}

HealthSummary Monitor::Summary() const {
  HealthSummary summary = health_.Summary();
  absl::MutexLock lock(&unjudged_mutex_);
  if (!unjudged_.empty()) {
    summary.stripes += unjudged_.size();
    summary.unavailable += unjudged_.size();
    summary.by_margin[-1] += unjudged_.size();
    summary.node_tolerance = summary.host_tolerance = summary.rack_tolerance =
        0;
  }
  return summary;
}

}  // namespace octo::coordinator::repair
