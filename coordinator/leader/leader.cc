#include "coordinator/leader/leader.h"

namespace octo::coordinator {

Leader::Leader(std::unique_ptr<MetadataStore> led,
               const Environment& environment, const v1::MarkRecord& high_water,
               Term::Cluster cluster)
    : store(std::move(led)),
      settings(environment.settings),
      timeline(environment.wall_clock, environment.steady_clock,
               high_water.has_timeline() ? &high_water.timeline() : nullptr),
      term(*store, std::move(cluster), timeline.Now()),
      ids(*store, timeline, high_water),
      nodes(environment.connect_to_nodes(membership,
                                         [this] { return term.ended(); })) {}

absl::StatusOr<std::unique_ptr<Leader>> Leader::Begin(
    std::unique_ptr<MetadataStore> store, const Environment& environment) {
  const uint64_t first_revision = store->Revision();
  OCTO_ASSIGN_OR_RETURN(const auto high_water, ReadHighWaterMark(*store));
  OCTO_ASSIGN_OR_RETURN(auto cluster,
                        Term::LoadCluster(*store, environment.wall_clock()));
  std::unique_ptr<Leader> leader(new Leader(std::move(store), environment,
                                            high_water, std::move(cluster)));
  OCTO_RETURN_IF_ERROR(leader->floor.Load());
  OCTO_RETURN_IF_ERROR(leader->membership.Load());
  OCTO_RETURN_IF_ERROR(leader->term.TakeId(leader->ids));
  OCTO_RETURN_IF_ERROR(
      leader->rollback_guard.Begin(leader->term.id(), first_revision));
  OCTO_RETURN_IF_ERROR(leader->access_keys.Load(environment.first_admin_key));
  return leader;
}

absl::Status Leader::StartThreads() {
  ticker.emplace(membership);
  OCTO_RETURN_IF_ERROR(repair_settings.emplace(*store).Load());
  membership.InheritSilences(repair_settings->silences());
  OCTO_ASSIGN_OR_RETURN(const auto scrubs, LoadScrubRecords(*store));
  maintenance.emplace(*repair_settings, membership.AwakeTime());
  tracker.emplace(term, settings, timeline, membership, codes, stripes,
                  std::bind_front(&Maintenance::Nodes, &*maintenance));
  auditor.emplace(term, membership, ids, stripes, damage_hints, *nodes,
                  *tracker);
  scrubber.emplace(term, timeline, *store, membership, ids, *nodes, *tracker,
                   *repair_settings, scrubs);
  job_runner.emplace(term, membership, ids, floor, stripes, damage_hints,
                     router, *nodes, deleter);
  dispatcher.emplace(term, membership, *tracker, *repair_settings, *job_runner);
  reporter.emplace(term, timeline, *store, rebuild_service, *repair_settings,
                   *maintenance, *tracker, *auditor, *scrubber, *dispatcher);
  housekeeper.emplace(term, membership, *repair_settings, *maintenance,
                      *tracker, *auditor, *reporter);
  health_service.emplace(term, membership, ids, stripes, *repair_settings,
                         *tracker, *auditor, *scrubber, *reporter);
  node_admin_service.emplace(timeline, membership, ids, stripes, *tracker,
                             *auditor, *dispatcher);
  maintenance_service.emplace(membership, stripes, *maintenance, *tracker,
                              *auditor, *reporter);
  collector.emplace(term, timeline, settings, upload_collector, orphan_sweeper);
  recode_threads.emplace(term, recoder, regularizer);
  return absl::OkStatus();
}

}  // namespace octo::coordinator
