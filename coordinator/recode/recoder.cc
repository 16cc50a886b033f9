#include "coordinator/recode/recoder.h"

#include <atomic>
#include <thread>
#include <vector>

#include "codec/random.h"
#include "common/crash_point.h"
#include "common/crypto.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/text.h"
#include "coordinator/records.h"
#include "coordinator/schema.h"
#include "proto/node.pb.h"
#include "proto/recode.pb.h"

namespace octo::coordinator {
namespace {

using Job = v1::RecodeJobRecord;

constexpr size_t kScanPage = 1000;
constexpr size_t kBatchObjects = 32;
constexpr uint64_t kBatchBytes = uint64_t{1} << 30;
constexpr size_t kObjectsAtOnce = 4;
constexpr int kListedFailures = 20;
constexpr size_t kMaxErrorBytes = 1000;
constexpr uint32_t kPassesUntilStalled = 3;

struct Attempt {
  std::string key;
  v1::Object object;
  absl::Status status = absl::UnavailableError("no node is up to do the work");
  // False if it was replaced or deleted instead.
  bool recoded = false;
};

// A node recodes one object at a time, so each worker has a node of its own.
std::vector<NodeView> ChooseWorkerNodes(Term& term) {
  const auto view = term.membership().SettledView();
  std::vector<NodeView> nodes;
  for (const NodeView& node : view->nodes()) {
    if (node.writable()) nodes.push_back(node);
  }
  codec::Random(RandomId()).Shuffle(nodes);
  nodes.resize(std::min(nodes.size(), kObjectsAtOnce));
  return nodes;
}

absl::Status CallRecode(Term& term, const NodeView& node, const Job& job,
                        const Attempt& attempt) {
  v1::RecodeObjectRequest request;
  request.set_node_id(node.id);
  request.set_bucket(job.progress().bucket());
  request.set_key(attempt.key);
  request.set_upload_id(attempt.object.upload_id());
  v1::RecodeObjectResponse response;
  // Allows for 1 MiB/s.
  const absl::Duration timeout =
      absl::Minutes(2) + absl::Seconds(attempt.object.size() >> 20);
  return term.CallNode(node, request, &response, timeout);
}

// The metadata, not the node's answer, says how it went.
absl::Status Recode(Term& term, const NodeView& node, const Job& job,
                    Attempt& attempt) {
  const absl::Status answer = CallRecode(term, node, job, attempt);
  OCTO_ASSIGN_OR_RETURN(
      const auto now,
      ReadRecord<v1::ObjectRecord>(
          term.store(), schema::Object(job.bucket_id(), attempt.key)));
  if (now->object().upload_id() != attempt.object.upload_id()) {
    attempt.recoded = now->object().version_id() == attempt.object.version_id();
    return absl::OkStatus();
  }
  return answer.ok() ? absl::InternalError("the node left the object as it was")
                     : answer;
}

void RecodeAll(Term& term, const Job& job, std::vector<Attempt>& attempts) {
  std::atomic<size_t> next = 0;
  std::vector<std::jthread> workers;
  for (const NodeView& node : ChooseWorkerNodes(term)) {
    workers.emplace_back([&, node] {
      for (size_t i = next++; i < attempts.size(); i = next++) {
        attempts[i].status = Recode(term, node, job, attempts[i]);
        if (!term.membership().View()->Find(node.id)->up()) return;
      }
    });
  }
}

// Moves the pass on, past the objects that it returns. `end` is set if it has
// reached the last key.
absl::StatusOr<std::vector<Attempt>> NextBatch(Term& term, Job& job,
                                               bool& end) {
  const std::string prefix = schema::Object(job.bucket_id(), "");
  OCTO_ASSIGN_OR_RETURN(
      const auto page,
      ScanRecords<v1::ObjectRecord>(
          term.store(), schema::After(prefix + job.pass().after_key()),
          schema::PrefixEnd(prefix), kScanPage));
  std::vector<Attempt> attempts;
  uint64_t bytes = 0;
  end = false;
  for (const Stored<v1::ObjectRecord>& object : page) {
    if (attempts.size() == kBatchObjects || bytes >= kBatchBytes) {
      return attempts;
    }
    job.mutable_pass()->set_after_key(object.key.substr(prefix.size()));
    if (object->code() == job.progress().code()) continue;
    Attempt& attempt = attempts.emplace_back();
    attempt.key = job.pass().after_key();
    attempt.object = object->object();
    bytes += attempt.object.size();
  }
  end = page.size() < kScanPage;
  return attempts;
}

void Tally(const Attempt& attempt, Job& job) {
  static prometheus::Counter& recoded_bytes =
      CounterMetric("octo_recoded_bytes_total", "Bytes of objects recoded");
  Job::Pass& pass = *job.mutable_pass();
  v1::RecodeProgress& progress = *job.mutable_progress();
  if (attempt.status.ok()) {
    pass.set_settled_objects(pass.settled_objects() + 1);
    if (!attempt.recoded) return;
    progress.set_recoded_objects(progress.recoded_objects() + 1);
    progress.set_recoded_bytes(progress.recoded_bytes() +
                               attempt.object.size());
    recoded_bytes.Increment(static_cast<double>(attempt.object.size()));
    return;
  }
  pass.set_failed_objects(pass.failed_objects() + 1);
  if (pass.failures_size() < kListedFailures) {
    v1::RecodeFailure& failure = *pass.add_failures();
    failure.set_key(attempt.key);
    failure.set_error(
        Printable(attempt.status.message().substr(0, kMaxErrorBytes)));
  }
}

void EndPass(absl::Time now, Job& job) {
  const Job::Pass pass = std::exchange(*job.mutable_pass(), {});
  v1::RecodeProgress& progress = *job.mutable_progress();
  progress.set_failed_objects(pass.failed_objects());
  *progress.mutable_failures() = pass.failures();
  progress.set_state(v1::RecodeProgress::STATE_RUNNING);
  if (pass.settled_objects() > 0) {
    job.clear_fruitless_passes();
  } else if (pass.failed_objects() == 0) {
    progress.set_state(v1::RecodeProgress::STATE_DONE);
    LogInfo("bucket %s is recoded to %s", progress.bucket(), progress.code());
  } else {
    job.set_fruitless_passes(job.fruitless_passes() + 1);
    const absl::Duration pause =
        absl::Seconds(1 << std::min(job.fruitless_passes(), 10U));
    job.set_not_before_micros(absl::ToUnixMicros(now + pause));
    if (job.fruitless_passes() >= kPassesUntilStalled) {
      progress.set_state(v1::RecodeProgress::STATE_STALLED);
      LogWarning("%s of bucket %s cannot be recoded; see `octo recode %s`",
                 Counted(pass.failed_objects(), "object"), progress.bucket(),
                 progress.bucket());
    }
  }
}

absl::Status Advance(Term& term, const Stored<Job>& stored) {
  Job job = stored.record;
  bool end = false;
  OCTO_ASSIGN_OR_RETURN(auto attempts, NextBatch(term, job, end));
  if (!attempts.empty()) RecodeAll(term, job, attempts);
  // Calls that were cut short are no failures of their objects.
  if (term.ended()) return absl::OkStatus();
  CrashPoint("coordinator.recode.batch_done");
  for (const Attempt& attempt : attempts) Tally(attempt, job);
  if (end) EndPass(term.now(), job);
  // This loses to a new request, or to the bucket's deletion.
  Change change;
  change.Expect(stored);
  change.Put(stored.key, job);
  return term.store().Commit(change).status();
}

}  // namespace

absl::StatusOr<bool> AdvanceRecodes(Term& term) {
  bool due = false;
  absl::Status status;
  OCTO_RETURN_IF_ERROR(ForEachEntry(
      term.store(), schema::kRecodeJobs, [&](const KeyValue& entry) {
        Stored<Job> job{entry.key, entry.value, {}};
        OCTO_RETURN_IF_ERROR(DecodeRecord(entry.key, entry.value, &job.record));
        if (job->progress().state() != v1::RecodeProgress::STATE_DONE &&
            absl::FromUnixMicros(job->not_before_micros()) <= term.now() &&
            !term.ended()) {
          due = true;
          status.Update(Advance(term, job));
        }
        return absl::OkStatus();
      }));
  OCTO_RETURN_IF_ERROR(status);
  return due;
}

Recoder::Recoder(Term& term)
    : thread_([&term](const Periodic&) {
        const absl::StatusOr<bool> due = AdvanceRecodes(term);
        if (due.ok() || term.ended()) {
          return due.value_or(false) ? absl::ZeroDuration() : absl::Seconds(1);
        }
        LogWarning("cannot recode: %s", due.status().message());
        return absl::Seconds(10);
      }) {}

}  // namespace octo::coordinator
