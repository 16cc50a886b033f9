#include "coordinator/gc/orphan_sweeper.h"

#include "common/base/backoff.h"
#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/security/grant.h"
#include "coordinator/cluster/inventory_walk.h"
#include "coordinator/gc/orphans.h"
#include "proto/node.pb.h"

namespace octo::coordinator {
namespace {

constexpr uint32_t kInventoryPage = 1000;
constexpr absl::Duration kFullPassInterval = absl::Hours(7 * 24);
constexpr int kMaxSlowdown = 32;
// The pause after a pass is at least this many times its length.
constexpr int kRestFactor = 10;

}  // namespace

OrphanSweeper::OrphanSweeper(const Term& term, const Timeline& timeline,
                             const Settings& settings,
                             const CollectionGate& gate, IdSequence& ids,
                             Floor& floor, Membership& membership,
                             StripeTable& stripes, NodeCaller& nodes,
                             ChunkDeleter& deleter)
    : term_(term),
      timeline_(timeline),
      settings_(settings),
      gate_(gate),
      ids_(ids),
      floor_(floor),
      membership_(membership),
      stripes_(stripes),
      nodes_(nodes),
      deleter_(deleter),
      subscription_(stripes.Subscribe(
          [this](const v1::Stripe* before, const v1::Stripe* after) {
            if (before == nullptr || after == nullptr) return;
            for (int index = 0; index < before->chunks_size(); ++index) {
              const v1::Chunk& old = before->chunks(index);
              if (old.id() != 0 && old.id() != after->chunks(index).id()) {
                Suspect(old.node_id(), old.id());
              }
            }
          })) {}

void OrphanSweeper::Suspect(uint64_t node_id, uint64_t chunk_id) {
  absl::MutexLock lock(&mutex_);
  uint64_t& lowest = suspects_.try_emplace(node_id, chunk_id).first->second;
  lowest = std::min(lowest, chunk_id);
}

void OrphanSweeper::Progress::MarkDirty(uint64_t from, uint64_t until) {
  clean_below = std::min(clean_below, from);
  dirty_below = std::max(dirty_below, until);
}

void OrphanSweeper::NoteChanges(const NodeView& node, Progress& progress) {
  const absl::Time now = timeline_.Now();
  const std::pair run(node.incarnation, node.returns);
  if (run != progress.run || now >= progress.next_full_pass) {
    progress.run = run;
    progress.next_full_pass = now + kFullPassInterval;
    progress.next_pass = std::min(progress.next_pass, now);
    progress.setbacks = 0;
    progress.MarkDirty(0, ids_.Bound());
  }
  const std::pair contents(node.chunk_count, node.chunk_bytes);
  if (contents != progress.contents) {
    progress.contents = contents;
    // The node's chunks have changed. A new chunk's id can be as old as its
    // write grant, so look that far back, even if that is below the floor.
    progress.MarkDirty(IdAt(timeline_.Ago(kGrantLifetime)), ids_.Bound());
  }
}

absl::Status OrphanSweeper::BeginPassIfDue(Progress& progress) {
  if (progress.pass || progress.clean_below >= progress.dirty_below ||
      timeline_.Now() < progress.next_pass ||
      progress.clean_below >= gate_.FloorTarget()) {
    return absl::OkStatus();
  }
  // Raising the floor is a write, so it is skipped while the floor is nearly
  // high enough. One rise then serves many nodes.
  const auto slack = static_cast<uint64_t>(
      absl::ToInt64Microseconds(settings_.writer_patience() / 20));
  if (floor_.value() + slack < gate_.FloorTarget()) {
    OCTO_RETURN_IF_ERROR(floor_.Raise(gate_.FloorTarget()));
  }
  const uint64_t floor = floor_.value();
  if (floor <= progress.clean_below) return absl::OkStatus();
  progress.pass = Pass{};
  progress.pass->position = progress.clean_below;
  progress.pass->end = floor;
  // Set before the pass, not after it, so that ids marked dirty meanwhile stay
  // dirty.
  progress.clean_below = floor;
  return absl::OkStatus();
}

absl::StatusOr<bool> OrphanSweeper::SweepPage(const NodeView& node,
                                              Pass& pass) {
  static prometheus::Counter& deleted = CounterMetric(
      "octo_gc_deleted_chunks_total", "Chunks that the collector had deleted",
      {{"cause", "orphan"}});
  InventoryWalk walk(nodes_, node,
                     {.after = pass.position == 0 ? 0 : pass.position - 1,
                      .last = pass.end - 1,
                      .page_size = kInventoryPage});
  OCTO_ASSIGN_OR_RETURN(const InventoryWalk::Page page, walk.NextPage());
  OCTO_ASSIGN_OR_RETURN(
      const Orphans orphans,
      FindOrphans(stripes_, membership_, nodes_, page, pass.end));
  if (!orphans.useless.empty()) {
    CrashPoint("coordinator.gc.orphans_found");
    OCTO_RETURN_IF_ERROR(deleter_.Delete(node.id, orphans.useless));
    deleted.Increment(static_cast<double>(orphans.useless.size()));
    LogInfo("deleted %s from node %s",
            Counted(orphans.useless.size(), "orphaned chunk"),
            FormatId(node.id));
  }
  for (uint64_t id : orphans.kept) {
    pass.first_kept = std::min(pass.first_kept, id);
  }
  if (!walk.done()) pass.position = walk.position() + 1;
  return !walk.done();
}

void OrphanSweeper::EndPass(Progress& progress, bool complete) {
  const Pass pass = *std::exchange(progress.pass, std::nullopt);
  const uint64_t left =
      std::min(pass.first_kept, complete ? kNone : pass.position);
  if (left == kNone) {
    progress.setbacks = 0;
  } else {
    progress.MarkDirty(left, pass.end);
    ++progress.setbacks;
  }
  // A node is normally examined five times while a replaced chunk waits out the
  // grace. So slow down only after twice as many passes that left something.
  constexpr int kIntervalsPerGrace = 5;
  const absl::Duration usual = settings_.writer_patience() / kIntervalsPerGrace;
  const absl::Duration interval = Backoff{usual, kMaxSlowdown * usual}.Pause(
      progress.setbacks - 2 * kIntervalsPerGrace);
  progress.next_pass =
      timeline_.Now() + std::max(interval, pass.spent * kRestFactor);
}

bool OrphanSweeper::Step() {
  if (!gate_.MayCollect()) return false;
  {
    absl::MutexLock lock(&mutex_);
    for (const auto& [node_id, chunk_id] : std::exchange(suspects_, {})) {
      progress_[node_id].MarkDirty(chunk_id, ids_.Bound());
    }
  }
  bool worked = false;
  const auto view = membership_.View();
  for (const NodeView& node : view->nodes()) {
    if (!node.up() || term_.ended()) continue;
    Progress& progress = progress_[node.id];
    NoteChanges(node, progress);
    if (const absl::Status begun = BeginPassIfDue(progress); !begun.ok()) {
      LogWarning("cannot look for orphaned chunks: %s", begun.message());
      return false;
    }
    if (!progress.pass) continue;
    worked = true;
    const absl::Time start = timeline_.Now();
    const absl::StatusOr<bool> more = SweepPage(node, *progress.pass);
    // Time spent waiting for a failed node must not lengthen the next pause.
    if (more.ok()) {
      progress.pass->spent += timeline_.Now() - start;
    } else if (!term_.ended()) {
      LogWarning("cannot look for orphaned chunks: %s",
                 more.status().message());
    }
    if (!more.value_or(false)) EndPass(progress, more.ok());
  }
  return worked;
}

}  // namespace octo::coordinator
