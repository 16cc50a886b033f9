// Puts the coordinator's parts together for one term. Nothing that they
// remember outlives the term, so nothing can be stale in the next.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "coordinator/admin/health_service.h"
#include "coordinator/admin/housekeeper.h"
#include "coordinator/admin/maintenance_service.h"
#include "coordinator/admin/node_admin_service.h"
#include "coordinator/auth/access_keys.h"
#include "coordinator/catalog/bucket_service.h"
#include "coordinator/catalog/multipart_service.h"
#include "coordinator/catalog/object_service.h"
#include "coordinator/catalog/put_service.h"
#include "coordinator/cluster/heartbeat_service.h"
#include "coordinator/cluster/membership_ticker.h"
#include "coordinator/gc/collector.h"
#include "coordinator/recode/recode_service.h"
#include "coordinator/recode/recoder.h"
#include "coordinator/recovery/backup_service.h"
#include "coordinator/recovery/rebuild_service.h"

namespace octo::coordinator {

// What a leader takes from its process. Tests supply their own.
struct Environment {
  Settings settings;
  Clock wall_clock;
  // Only its pace matters.
  Clock steady_clock;
  std::function<std::unique_ptr<NodeCaller>(Membership&,
                                            std::function<bool()> term_ended)>
      connect_to_nodes;
  // Becomes an admin key, unless the metadata knows its id.
  std::optional<AccessKey> first_admin_key;
};

// Only the Coordinator and tests see a Leader: a part is handed the parts that
// it uses. Those must be declared above it, so that they outlive it.
class Leader {
 public:
  // Begins a term. Repair, collection and recoding wait for StartThreads, so
  // that tests can run their steps one by one.
  static absl::StatusOr<std::unique_ptr<Leader>> Begin(
      std::unique_ptr<MetadataStore> store, const Environment& environment);
  absl::Status StartThreads();
  // Ends the term first, which makes long work give up. The store goes last,
  // and resigns the leadership.
  ~Leader() { term.End(); }

  // What the services and the threads share.
  const std::unique_ptr<MetadataStore> store;
  const Settings settings;
  Timeline timeline;
  Term term;
  IdSequence ids;
  Membership membership{*store, [this] { return timeline.Now(); },
                        settings.dead_after};
  const std::unique_ptr<NodeCaller> nodes;
  const Router router{term.cluster().grant_secret(),
                      [this] { return timeline.WallTime(); }};
  RollbackGuard rollback_guard{*store, [this] { return timeline.Now(); }};
  Floor floor{*store, ids};
  CodeRegistry codes{*store};
  StripeTable stripes{*store, floor};
  ObjectTable objects{*store, timeline, stripes};
  DamageHints damage_hints;
  ChunkDeleter deleter{term, *store, membership, rollback_guard, *nodes};
  Leases leases{term, settings, membership};
  StripeAllocator allocator{ids, membership, codes, router};

  // The services. coordinator.cc lists their calls.
  AccessKeys access_keys{*store, timeline};
  HeartbeatService heartbeat_service{term, *store, ids, membership,
                                     rollback_guard};
  BucketService bucket_service{*store, timeline, ids, membership, codes};
  PutService put_service{term, ids, leases,
                         PutContext{*store, timeline, settings, floor, stripes,
                                    objects, allocator}};
  ObjectService object_service{*store, timeline, settings, membership,
                               router, stripes,  objects,  damage_hints};
  MultipartService multipart_service{*store, timeline, ids, stripes, objects};
  RecodeService recode_service{*store, ids, membership, codes};
  BackupService backup_service{term, *store, timeline};
  RebuildService rebuild_service{
      RebuildContext{term, *store, timeline, ids, membership, codes,
                     rollback_guard, *nodes, objects},
      heartbeat_service};

  // Garbage collection and recoding.
  const CollectionGate gate{term, timeline, settings, rollback_guard};
  OrphanSweeper orphan_sweeper{term,  timeline,   settings, gate,   ids,
                               floor, membership, stripes,  *nodes, deleter};
  UploadCollector upload_collector{term,    *store,  timeline, settings,
                                   gate,    ids,     floor,    stripes,
                                   objects, deleter, leases,   orphan_sweeper};
  Rewriter rewriter{*store, membership, *nodes};
  Recoder recoder{term, *store, timeline, rewriter};
  Regularizer regularizer{term,  *store,         membership,
                          codes, rollback_guard, rewriter};

  // These run threads or use parts that do, and are empty until StartThreads.
  std::optional<MembershipTicker> ticker;
  std::optional<RepairSettings> repair_settings;
  std::optional<Maintenance> maintenance;
  std::optional<HealthTracker> tracker;
  std::optional<Auditor> auditor;
  std::optional<Scrubber> scrubber;
  std::optional<JobRunner> job_runner;
  std::optional<Dispatcher> dispatcher;
  std::optional<StatusReporter> reporter;
  std::optional<Housekeeper> housekeeper;
  std::optional<HealthService> health_service;
  std::optional<NodeAdminService> node_admin_service;
  std::optional<MaintenanceService> maintenance_service;
  std::optional<Collector> collector;
  std::optional<RecodeThreads> recode_threads;

 private:
  Leader(std::unique_ptr<MetadataStore> led, const Environment& environment,
         const v1::MarkRecord& high_water, Term::Cluster cluster);
};

}  // namespace octo::coordinator
