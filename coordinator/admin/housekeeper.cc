#include "coordinator/admin/housekeeper.h"

#include "common/process/log.h"
#include "coordinator/admin/reports.h"

namespace octo::coordinator {

Housekeeper::Housekeeper(const Term& term, Membership& membership,
                         RepairSettings& settings, Maintenance& maintenance,
                         HealthTracker& tracker, Auditor& auditor,
                         StatusReporter& reporter)
    : term_(term),
      membership_(membership),
      settings_(settings),
      maintenance_(maintenance),
      tracker_(tracker),
      auditor_(auditor),
      reporter_(reporter) {
  thread_.emplace([this](const Periodic&) {
    KeepHouse();
    return absl::Seconds(1);
  });
}

Housekeeper::~Housekeeper() {
  thread_.reset();
  PublishGauges({});
}

void Housekeeper::KeepHouse() {
  const v1::GetStatusResponse status = reporter_.Status();
  PublishGauges(status);
  // `octo repair resume` writes absent nodes off, so that they no longer pause
  // repair. Undo that for those that have returned.
  std::set<uint64_t> absent;
  for (const v1::NodeReport& node : status.nodes()) {
    if (node.state() != v1::NodeReport::STATE_UP) absent.insert(node.id());
  }
  absl::Status stored =
      settings_.ChangeWrittenOff([&](std::set<uint64_t>& nodes) {
        std::erase_if(nodes, [&](uint64_t id) { return !absent.contains(id); });
      });
  stored.Update(settings_.SetSilences(membership_.CurrentSilences()));
  stored.Update(maintenance_.Save(tracker_.now()));
  if (tracker_.TakeReloaded()) stored.Update(auditor_.RequestAll().status());
  // This runs every second, so only the first failure in a row is logged.
  if (!std::exchange(cannot_store_, !stored.ok()) && cannot_store_ &&
      !term_.ended()) {
    LogWarning("cannot store repair's settings: %s", stored.message());
  }
}

}  // namespace octo::coordinator
