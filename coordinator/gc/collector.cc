#include "coordinator/gc/collector.h"

#include <algorithm>

#include "common/process/log.h"

namespace octo::coordinator {
namespace {

absl::Duration Interval(const Settings& settings) {
  return std::clamp(settings.gc_grace / 10, absl::Milliseconds(250),
                    absl::Seconds(5));
}

}  // namespace

Collector::Collector(const Term& term, const Timeline& timeline,
                     const Settings& settings, UploadCollector& uploads,
                     OrphanSweeper& sweeper)
    : term_(term),
      timeline_(timeline),
      settings_(settings),
      uploads_(uploads),
      sweeper_(sweeper),
      upload_thread_([this](const Periodic&) { return CollectUploads(); }),
      orphan_thread_([this](const Periodic&) { return SweepOrphans(); }) {}

absl::Duration Collector::CollectUploads() {
  const absl::Status status = uploads_.Run();
  if (status.ok() || term_.ended()) return Interval(settings_);
  LogWarning("cannot collect deleted objects: %s", status.message());
  return absl::Seconds(10);
}

absl::Duration Collector::SweepOrphans() {
  const absl::Time start = timeline_.Now();
  if (!sweeper_.Step()) return Interval(settings_);
  // Pause three times as long as the step took, so that reading a long
  // inventory takes about a quarter of a core.
  return std::min(3 * (timeline_.Now() - start), Interval(settings_));
}

}  // namespace octo::coordinator
