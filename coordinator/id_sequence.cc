#include "coordinator/id_sequence.h"

#include "common/crypto.h"
#include "coordinator/records.h"
#include "coordinator/schema.h"
#include "proto/metadata_records.pb.h"

namespace octo::coordinator {
namespace {

constexpr absl::Duration kReservedTime = absl::Seconds(2);
// For when the sequence is ahead of the clock.
constexpr uint64_t kReservedIds = 100'000;

}  // namespace

absl::Status IdSequence::Load() {
  OCTO_ASSIGN_OR_RETURN(const auto mark, ReadRecord<v1::MarkRecord>(
                                             store_, schema::kIdHighWater));
  absl::MutexLock lock(&mutex_);
  high_water_ = mark->id();
  if (!mark.exists()) return absl::OkStatus();
  // The mark may be a rolled-back one, from which a lost term has already
  // counted, and a term that took its id would hide the rollback. So start
  // beyond what that term can have reserved or, if the clock is behind, at
  // least somewhere else.
  next_ = std::max(high_water_ + RandomId() % kReservedIds,
                   IdAt(clock_() + kReservedTime));
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> IdSequence::Next(uint64_t count) {
  absl::MutexLock lock(&mutex_);
  const absl::Time now = clock_();
  const uint64_t first = std::max(next_, IdAt(now));
  if (first + count > high_water_) {
    v1::MarkRecord mark;
    mark.set_id(
        std::max(IdAt(now + kReservedTime), first + count + kReservedIds));
    OCTO_RETURN_IF_ERROR(WriteRecord(store_, schema::kIdHighWater, mark));
    high_water_ = mark.id();
  }
  next_ = first + count;
  return first;
}

uint64_t IdSequence::Bound() const {
  absl::MutexLock lock(&mutex_);
  return next_;
}

}  // namespace octo::coordinator
