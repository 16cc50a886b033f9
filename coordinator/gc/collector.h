// The threads that keep collection going.
#pragma once

#include "common/base/periodic.h"
#include "coordinator/gc/orphan_sweeper.h"
#include "coordinator/gc/upload_collector.h"

namespace octo::coordinator {

class Collector {
 public:
  Collector(const Term& term, const Timeline& timeline,
            const Settings& settings, UploadCollector& uploads,
            OrphanSweeper& sweeper);

 private:
  const absl::Duration interval_;
  Periodic upload_thread_;
  Periodic orphan_thread_;
};

}  // namespace octo::coordinator
