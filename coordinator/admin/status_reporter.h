// Gathers what `octo status` shows from the parts that know it.
#pragma once

#include <cstdint>
#include <set>

#include "coordinator/admin/maintenance.h"
#include "coordinator/admin/put_outlook.h"
#include "coordinator/health/auditor.h"
#include "coordinator/recovery/rebuild_service.h"
#include "coordinator/repair/dispatcher.h"
#include "coordinator/scrub/scrubber.h"

namespace octo::coordinator {

// Thread-safe.
class StatusReporter {
 public:
  StatusReporter(const Term& term, const Timeline& timeline,
                 MetadataStore& store, RebuildService& recovery,
                 RepairSettings& settings, Maintenance& maintenance,
                 HealthTracker& tracker, Auditor& auditor, Scrubber& scrubber,
                 Dispatcher& dispatcher)
      : term_(term),
        timeline_(timeline),
        store_(store),
        recovery_(recovery),
        settings_(settings),
        maintenance_(maintenance),
        tracker_(tracker),
        auditor_(auditor),
        scrubber_(scrubber),
        dispatcher_(dispatcher) {}

  // Leaves out the stuck stripes, because finding their names takes I/O.
  v1::GetStatusResponse Status();

  // Reads the buckets' codes again, unless that was done lately.
  absl::Status RefreshBuckets() {
    return bucket_codes_.Refresh(tracker_.now());
  }
  // How puts would fare if these nodes were away.
  v1::PutOutlook PutsWithout(const ClusterView& view,
                             const std::set<uint64_t>& node_ids);

 private:
  const Term& term_;
  const Timeline& timeline_;
  MetadataStore& store_;
  RebuildService& recovery_;
  RepairSettings& settings_;
  Maintenance& maintenance_;
  HealthTracker& tracker_;
  Auditor& auditor_;
  Scrubber& scrubber_;
  Dispatcher& dispatcher_;
  BucketCodes bucket_codes_{store_};
};

}  // namespace octo::coordinator
