#include "coordinator/gc/collector.h"

#include <algorithm>

#include "common/process/log.h"

namespace octo::coordinator {

Collector::Collector(const Term& term, const Timeline& timeline,
                     const Settings& settings, UploadCollector& uploads,
                     OrphanSweeper& sweeper)
    : interval_(std::clamp(settings.gc_grace / 10, absl::Milliseconds(250),
                           absl::Seconds(5))),
      upload_thread_([this, &term, &uploads](const Periodic&) {
        const absl::Status status = uploads.Run();
        if (status.ok() || term.ended()) return interval_;
        LogWarning("cannot collect deleted objects: %s", status.message());
        return absl::Seconds(10);
      }),
      orphan_thread_([this, &timeline, &sweeper](const Periodic&) {
        const absl::Time start = timeline.Now();
        if (!sweeper.Step()) return interval_;
        // Pause three times as long as the step took, so that reading a long
        // inventory takes about a quarter of the thread's time.
        return std::min(3 * (timeline.Now() - start), interval_);
      }) {}

}  // namespace octo::coordinator
