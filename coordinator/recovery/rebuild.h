// Rebuilding metadata from chunk headers, in three passes over a scratch store.
// docs/guides/recovery.md says what comes back.
//
// The passes write stripe records past the StripeTable, because the chunks are
// below the floor. That is sound only while deletions are held, and only if the
// term ends afterwards, so that nothing remembers those chunks as garbage.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>

#include "absl/status/status.h"
#include "coordinator/catalog/objects.h"
#include "coordinator/cluster/membership.h"
#include "coordinator/cluster/node_caller.h"
#include "coordinator/metadata/store.h"
#include "coordinator/stripes/code_registry.h"
#include "coordinator/term.h"
#include "coordinator/timeline/id_sequence.h"
#include "coordinator/timeline/rollback_guard.h"
#include "coordinator/timeline/timeline.h"
#include "proto/recovery.pb.h"

namespace octo::coordinator {

// Takes objects that are whole, but not known to belong under their keys.
inline constexpr char kLostAndFound[] = "lost-and-found";

// What a rebuild needs of the rest of the coordinator.
struct RebuildContext {
  Term& term;
  MetadataStore& store;
  const Timeline& timeline;
  IdSequence& ids;
  Membership& membership;
  CodeRegistry& codes;
  RollbackGuard& rollback_guard;
  NodeCaller& nodes;
  ObjectTable& objects;
};

// What the passes share. For one thread.
struct Rebuild : RebuildContext {
  MetadataStore& scratch;
  bool trust_multipart = false;
  v1::RebuildReport& report;
  // Publishes the report so far; an error if the rebuild must stop.
  std::function<absl::Status()> checkpoint;

  // Chunks from here up were written after the rebuild began.
  uint64_t fresh_id = 0;
  // Writes from here up were seen by this term, which knows how they ended.
  uint64_t witnessed_id = 0;
  // By bucket, the code of its latest upload.
  std::map<std::string, std::string> bucket_codes;
};

// 1. Copies the header of every chunk on every node that is up.
absl::Status CollectHeaders(Rebuild& rebuild);

// 2. Merges headers into stripes and uploads, and corrects the stripe records
// of chunks that have moved.
absl::Status MergeHeaders(Rebuild& rebuild);

// 3. Gives each key its newest sure version, and sets doubtful ones aside.
absl::Status AdoptUploads(Rebuild& rebuild);

}  // namespace octo::coordinator
