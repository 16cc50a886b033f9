#include "coordinator/health/health_tracker.h"

#include "common/base/text.h"
#include "common/process/log.h"

namespace octo::coordinator {
namespace {

constexpr size_t kLoadPage = 1000;
constexpr size_t kMaxUnjudged = 100'000;

}  // namespace

HealthTracker::HealthTracker(const Term& term, const Settings& settings,
                             const Timeline& timeline, Membership& membership,
                             CodeRegistry& registry, StripeTable& stripes,
                             NodesInMaintenance in_maintenance)
    : term_(term),
      timeline_(timeline),
      membership_(membership),
      registry_(registry),
      stripes_(stripes),
      in_maintenance_(std::move(in_maintenance)),
      watch_(term.started(), settings.dead_after),
      changes_(
          stripes.Subscribe(std::bind_front(&HealthTracker::OnChange, this))),
      retirements_(stripes.SubscribeToRetirements(
          std::bind_front(&HealthTracker::OnRetired, this))),
      loader_([this](const Periodic& thread) {
        RetryCodes();
        const absl::Status status =
            health_.loaded() ? absl::OkStatus() : Load(thread);
        if (status.ok() || term_.ended()) return absl::Seconds(1);
        LogError("cannot load the stripes, so nothing is repaired: %s",
                 status.message());
        return absl::Seconds(5);
      }) {}

void HealthTracker::RetryCodes() {
  std::vector<uint64_t> unreadable;
  {
    absl::MutexLock lock(&codes_mutex_);
    for (const auto& [id, code] : codes_) {
      if (code == nullptr) unreadable.push_back(id);
    }
  }
  for (const uint64_t id : unreadable) {
    const auto code = registry_.Get(id);
    if (!code.ok()) continue;
    LogInfo("code %s can be read again", FormatId(id));
    health_.LoadAgain();
    reloaded_ = true;
    absl::MutexLock lock(&codes_mutex_);
    codes_[id] = *code;
    unjudged_.clear();
    too_many_unjudged_ = false;
  }
}

absl::Status HealthTracker::Load(const Periodic& thread) {
  Refresh();
  const auto retire = std::bind_front(&HealthTracker::OnRetired, this);
  OCTO_RETURN_IF_ERROR(stripes_.ListRetired(retire));
  std::vector<v1::Stripe> page;
  do {
    if (thread.stopping()) return absl::OkStatus();
    OCTO_ASSIGN_OR_RETURN(
        page,
        stripes_.Scan(page.empty() ? nullptr : &page.back().key(), kLoadPage));
    for (const v1::Stripe& stripe : page) {
      if (const auto code = CodeOf(stripe)) health_.Load(stripe, code);
    }
  } while (page.size() == kLoadPage);
  if (Summary().stripes > health_.Summary().stripes) {
    // Some stripes are unjudged: the map could not take them for lack of their
    // code. Those of retired uploads must not count, so drop them.
    OCTO_RETURN_IF_ERROR(stripes_.ListRetired(retire));
  }
  // Judge the nodes again. The map skips removed nodes until a stripe names
  // one, which a loaded stripe may now do.
  Invalidate();
  Refresh();
  health_.FinishLoading();
  LogInfo("loaded %s in %s", Counted(Summary().stripes, "stripe"),
          FormatDuration(timeline_.Now() - term_.started()));
  return absl::OkStatus();
}

std::shared_ptr<const codec::Code> HealthTracker::CodeOf(
    const v1::Stripe& stripe) {
  absl::MutexLock lock(&codes_mutex_);
  const auto [known, added] = codes_.try_emplace(stripe.code_id());
  std::shared_ptr<const codec::Code>& code = known->second;
  if (added) {
    if (const auto read = registry_.Get(stripe.code_id()); read.ok()) {
      code = *read;
    } else {
      LogError("the stripes of a code cannot be judged until it is read: %s",
               read.status().message());
    }
  }
  if (code != nullptr && code->n() == stripe.chunks_size()) return code;
  if (unjudged_.size() >= kMaxUnjudged) {
    too_many_unjudged_ = true;
    return nullptr;
  }
  std::vector<uint64_t>& nodes = unjudged_[Key::Of(stripe.key())];
  nodes.clear();
  for (const v1::Chunk& chunk : stripe.chunks()) {
    nodes.push_back(chunk.node_id());
  }
  if (code != nullptr) {
    LogError("a stripe of upload %s is not as wide as its code",
             FormatId(stripe.key().upload_id()));
  }
  return nullptr;
}

void HealthTracker::OnRetired(uint64_t upload_id, uint64_t segment_id) {
  health_.OnRetired(upload_id, segment_id);
  absl::MutexLock lock(&codes_mutex_);
  unjudged_.erase(
      unjudged_.lower_bound({upload_id, segment_id, 0}),
      unjudged_.upper_bound(
          {upload_id, segment_id == 0 ? UINT64_MAX : segment_id, UINT64_MAX}));
}

void HealthTracker::OnChange(const v1::Stripe* before,
                             const v1::Stripe* after) {
  if (after == nullptr) {
    health_.OnRemoved(Key::Of(before->key()));
    absl::MutexLock lock(&codes_mutex_);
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

std::shared_ptr<const ClusterView> HealthTracker::Refresh() {
  absl::MutexLock lock(&watch_mutex_);
  auto view = membership_.View();
  if (view != applied_) {
    watch_.SetInMaintenance(in_maintenance_(*view, now()));
    const NodeConditions conditions = watch_.Judge(*view, now());
    health_.SetConditions(conditions, SpreadRoom::Of(*view, conditions));
    applied_ = view;
  }
  return view;
}

void HealthTracker::Invalidate() {
  absl::MutexLock lock(&watch_mutex_);
  applied_ = nullptr;
}

void HealthTracker::SetReachable(uint64_t node_id, bool reachable) {
  absl::MutexLock lock(&watch_mutex_);
  watch_.SetReachable(node_id, reachable);
  applied_ = nullptr;
}

void HealthTracker::SetDrilled(std::set<uint64_t> node_ids) {
  absl::MutexLock lock(&watch_mutex_);
  watch_.SetDrilled(std::move(node_ids));
  applied_ = nullptr;
}

absl::Status HealthTracker::CheckAllJudgedOn(
    const std::set<uint64_t>& node_ids) const {
  absl::MutexLock lock(&codes_mutex_);
  bool found = too_many_unjudged_;
  for (const auto& [key, nodes] : unjudged_) {
    for (const uint64_t id : nodes) found |= node_ids.contains(id);
  }
  // While the stripes are being loaded again, one may be in neither the map nor
  // `unjudged_`, so refuse then too.
  if (!found && health_.loaded()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "data might be lost: the coordinator cannot read the code of some "
      "stripes, so it cannot tell which nodes they need; see its log");
}

HealthSummary HealthTracker::Summary() const {
  HealthSummary summary = health_.Summary();
  absl::MutexLock lock(&codes_mutex_);
  if (!unjudged_.empty()) {
    summary.stripes += unjudged_.size();
    summary.unavailable += unjudged_.size();
    summary.by_margin[-1] += unjudged_.size();
    summary.node_tolerance = summary.host_tolerance = summary.rack_tolerance =
        0;
  }
  return summary;
}

}  // namespace octo::coordinator
