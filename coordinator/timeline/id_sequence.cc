#include "coordinator/timeline/id_sequence.h"

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/security/crypto.h"
#include "coordinator/records/records.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

constexpr absl::Duration kReservedTime = absl::Seconds(2);
// For when the sequence is ahead of the timeline.
constexpr uint64_t kReservedIds = 100'000;
// In the year 4253. No clock reads so late.
constexpr uint64_t kLastPlausibleId = uint64_t{1} << 56;

// The earliest at which `id` can have been reserved.
absl::Time ReservedAt(uint64_t id) {
  return absl::FromUnixMicros(static_cast<int64_t>(id)) - kReservedTime;
}

}  // namespace

absl::StatusOr<v1::MarkRecord> ReadHighWaterMark(MetadataStore& store) {
  OCTO_ASSIGN_OR_RETURN(
      auto mark, ReadRecord<v1::MarkRecord>(store, schema::kIdHighWater));
  if (mark.exists() && !mark->has_timeline()) {
    // Release 1 stamped records by the wall clock, right or wrong, and its
    // identifiers may be far ahead of that. So all ages count from now.
    v1::TimelineRecord& timeline = *mark.record.mutable_timeline();
    timeline.set_now_micros(absl::ToUnixMicros(ReservedAt(mark->id())));
    timeline.add_leaps()->set_to_micros(timeline.now_micros());
  }
  return mark.record;
}

IdSequence::IdSequence(MetadataStore& store, Timeline& timeline,
                       const v1::MarkRecord& mark)
    : store_(store), timeline_(timeline), high_water_(mark.id()) {
  if (high_water_ == 0) return;
  // The metadata may have been rolled back, so a lost term may have started
  // from this same mark. If this term got the same id as that one, the nodes'
  // stamps would not reveal the rollback. So start beyond what that term can
  // have reserved or, if the clock is behind, at a random distance from the
  // mark.
  next_ = std::max(high_water_ + RandomId() % kReservedIds,
                   IdAt(timeline_.Now() + kReservedTime));
}

absl::Status IdSequence::Reserve(uint64_t id) {
  const absl::Time now = timeline_.Now();
  v1::MarkRecord mark;
  mark.set_id(std::max(IdAt(now + kReservedTime), id + kReservedIds));
  *mark.mutable_timeline() = timeline_.ToRecord();
  OCTO_RETURN_IF_ERROR(WriteRecord(store_, schema::kIdHighWater, mark));
  high_water_ = mark.id();
  saved_ = now;
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> IdSequence::Next(uint64_t count) {
  OCTO_RETURN_IF_ERROR(store_.Writable());
  absl::MutexLock lock(&mutex_);
  const uint64_t first = std::max(next_, IdAt(timeline_.Now()));
  if (first + count > high_water_) OCTO_RETURN_IF_ERROR(Reserve(first + count));
  next_ = first + count;
  return first;
}

absl::StatusOr<uint64_t> IdSequence::NextTransient() {
  if (store_.Writable().ok()) return Next();
  absl::MutexLock lock(&mutex_);
  return next_++;
}

absl::Status IdSequence::SkipPast(uint64_t id) {
  if (id > kLastPlausibleId) {
    return absl::InvalidArgumentError(
        absl::StrCat("no coordinator issued the identifier ", FormatId(id)));
  }
  absl::MutexLock lock(&mutex_);
  if (id < next_) return absl::OkStatus();
  timeline_.LeapTo(ReservedAt(id));
  if (id >= high_water_) OCTO_RETURN_IF_ERROR(Reserve(id));
  next_ = id + 1;
  return absl::OkStatus();
}

absl::Status IdSequence::SaveTimeline(absl::Duration interval) {
  absl::MutexLock lock(&mutex_);
  if (timeline_.Now() - saved_ < interval) return absl::OkStatus();
  return Reserve(next_);
}

uint64_t IdSequence::Bound() const {
  absl::MutexLock lock(&mutex_);
  return next_;
}

uint64_t IdSequence::BoundAhead() const {
  return std::max(Bound() + kReservedIds,
                  IdAt(timeline_.Now() + kReservedTime));
}

}  // namespace octo::coordinator
