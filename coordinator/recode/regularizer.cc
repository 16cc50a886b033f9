#include "coordinator/recode/regularizer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/algorithm/container.h"
#include "codec/stripe_layout.h"
#include "common/base/backoff.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "coordinator/catalog/objects.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

constexpr size_t kNotesPerStep = 256;
constexpr Backoff kPassPauses{absl::Seconds(2), absl::Seconds(1024)};
// Stripes of this length are as good as those of S3's usual parts.
constexpr uint64_t kLongEnoughBytes = 4 << 20;

// Any narrow stripe is worth a rewrite. Short ones are if they hold a quarter
// of the object.
absl::StatusOr<bool> IsWorthRewriting(MetadataStore& store, CodeRegistry& codes,
                                      const StoredUpload& upload) {
  const auto ladder = codes.GetLadder(upload->code());
  // Rebuilt metadata knows only the ladder of the bucket's latest code.
  if (absl::IsNotFound(ladder.status())) return false;
  OCTO_RETURN_IF_ERROR(ladder.status());
  const uint64_t long_enough =
      std::min(kLongEnoughBytes, codec::FullStripeBytes((*ladder)->specs[0]));
  bool narrow = false;
  uint64_t short_bytes = 0;
  uint64_t previous_length = 0;
  OCTO_RETURN_IF_ERROR(ForEachRecord<v1::Stripe>(
      store, schema::StripesOf(schema::TrailingId(upload.key)),
      [&](const v1::Stripe& stripe) {
        const auto& specs = (*ladder)->specs;
        narrow |= stripe.chunks_size() <
                  specs[codec::ChooseRung(specs, stripe.length())].n();
        if (stripe.key().offset() > 0 && previous_length < long_enough) {
          short_bytes += previous_length;
        }
        previous_length = stripe.length();
        return absl::OkStatus();
      }));
  return narrow || short_bytes > upload->size() / 4;
}

absl::StatusOr<bool> HasNodesFor(Membership& membership,
                                 const std::string& code) {
  OCTO_ASSIGN_OR_RETURN(const auto spec, codec::CodeSpec::Parse(code));
  return absl::c_count_if(membership.View()->nodes(), [](const NodeView& node) {
           return node.writable();
         }) >= spec.n();
}

}  // namespace

// Erases the note, or adds its object to `batch`, or returns true if the object
// must wait.
absl::StatusOr<bool> Regularizer::Consider(const std::string& note,
                                           std::vector<Rewrite>& batch) {
  const uint64_t upload_id = schema::TrailingId(note);
  OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                        ReadUpload(store_, upload_id));
  if (IsOpen(upload)) return false;
  if (upload->state() == v1::UploadRecord::STATE_LIVE) {
    OCTO_ASSIGN_OR_RETURN(const bool worth,
                          IsWorthRewriting(store_, codes_, upload));
    if (worth) {
      const auto entry = ReadEntry(store_, upload->bucket(), upload->key());
      if (absl::IsNotFound(entry.status())) return false;
      OCTO_RETURN_IF_ERROR(entry.status());
      if (entry->upload_id() != upload_id) return false;
      OCTO_ASSIGN_OR_RETURN(
          const bool has_nodes,
          HasNodesFor(membership_, entry->bucket->bucket().code()));
      // While deletions are held, the old stripes' space would not come back.
      if (!has_nodes || rollback_guard_.hold().held()) return true;
      batch.push_back({.bucket = upload->bucket(),
                       .bucket_id = entry->bucket->id(),
                       .key = upload->key(),
                       .object = entry->object->object()});
      return false;
    }
  }
  Change change;
  change.Expect(upload);
  change.Erase(note);
  OCTO_RETURN_IF_ERROR(store_.Commit(change).status());
  return false;
}

absl::StatusOr<absl::Duration> Regularizer::Advance() {
  static prometheus::Counter& regularized = CounterMetric(
      "octo_regularized_objects_total",
      "Objects rewritten because their put stored narrow or short stripes");
  const std::string prefix = schema::kIrregularUploads;
  OCTO_ASSIGN_OR_RETURN(
      const auto notes,
      store_.Scan(schema::After(std::max(prefix, pass_.after_key)),
                  schema::PrefixEnd(prefix), kNotesPerStep));
  if (notes.empty()) return EndPass();

  std::vector<Rewrite> batch;
  for (const KeyValue& note : notes) {
    if (IsFullBatch(batch) || term_.ended()) break;
    // Advance first, so that a note that cannot be handled is skipped next time
    // and does not block the others.
    pass_.after_key = note.key;
    OCTO_ASSIGN_OR_RETURN(const bool waits, Consider(note.key, batch));
    pass_.waiting += waits;
  }
  rewriter_.RewriteAll(batch);
  for (const Rewrite& rewrite : batch) {
    if (rewrite.recoded) regularized.Increment();
    if (rewrite.status.ok() || term_.ended() || ++pass_.failed > 1) continue;
    LogWarning("cannot restore the code of %s/%s yet: %s", rewrite.bucket,
               Printable(rewrite.key), rewrite.status.message());
  }
  return absl::ZeroDuration();
}

absl::Duration Regularizer::EndPass() {
  const Pass pass = std::exchange(pass_, {});
  GaugeMetric("octo_irregular_objects",
              "Objects with narrow or short stripes that cannot be rewritten "
              "yet, as when too few nodes are up")
      .Set(static_cast<double>(pass.waiting + pass.failed));
  failed_passes_ = pass.failed == 0 ? 0 : failed_passes_ + 1;
  return kPassPauses.Pause(failed_passes_) +
         absl::Milliseconds(10) * static_cast<int64_t>(pass.waiting);
}

}  // namespace octo::coordinator
