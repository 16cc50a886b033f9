#include "coordinator/id_sequence.h"

#include "coordinator/records.h"
#include "coordinator/schema.h"
#include "proto/metadata_records.pb.h"

namespace octo::coordinator {

absl::Status IdSequence::Load() {
  OCTO_ASSIGN_OR_RETURN(const auto mark, ReadRecord<v1::MarkRecord>(
                                             store_, schema::kIdHighWater));
  absl::MutexLock lock(&mutex_);
  high_water_ = mark->id();
  next_ = std::max(next_, high_water_);
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> IdSequence::Next(uint64_t count) {
  constexpr absl::Duration kReservedTime = absl::Seconds(2);
  // For when the sequence is ahead of the clock.
  constexpr uint64_t kReservedIds = 100'000;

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
