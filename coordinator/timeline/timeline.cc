#include "coordinator/timeline/timeline.h"

#include <algorithm>
#include <memory>
#include <utility>

namespace octo::coordinator {
namespace {

constexpr absl::Duration kLongestStep = absl::Seconds(10);
constexpr size_t kMaxLeaps = 32;

}  // namespace

Clock WithoutStalls(Clock monotonic) {
  struct State {
    absl::Mutex mutex;
    absl::Time read;
    absl::Time counted;
  };
  const auto state = std::make_shared<State>();
  state->read = monotonic();
  return [state, monotonic = std::move(monotonic)] {
    absl::MutexLock lock(&state->mutex);
    const absl::Time before = std::exchange(state->read, monotonic());
    state->counted +=
        std::clamp(state->read - before, absl::ZeroDuration(), kLongestStep);
    return state->counted;
  };
}

Timeline::Timeline(Clock wall, Clock steady, const v1::TimelineRecord* last)
    : wall_(std::move(wall)), steady_(std::move(steady)) {
  absl::Time start = wall_();
  if (last != nullptr) {
    for (const v1::TimelineRecord::Leap& leap : last->leaps()) {
      leaps_.push_back({absl::FromUnixMicros(leap.from_micros()),
                        absl::FromUnixMicros(leap.to_micros())});
    }
    // Stay as far ahead of the wall clock as the last term was, so that a term
    // on restored metadata begins later than the terms that were lost.
    const absl::Time stopped = absl::FromUnixMicros(last->now_micros());
    start = std::max(stopped, start + absl::Microseconds(last->lead_micros()));
    if (start > stopped) AddLeap({stopped, start});
  }
  offset_micros_ = absl::ToUnixMicros(start) - absl::ToUnixMicros(steady_());
}

absl::Time Timeline::Now() const {
  return absl::FromUnixMicros(absl::ToUnixMicros(steady_()) + offset_micros_);
}

absl::Time Timeline::Ago(absl::Duration age) const {
  absl::MutexLock lock(&mutex_);
  absl::Time then = Now() - age;
  for (auto leap = leaps_.rbegin(); leap != leaps_.rend() && then < leap->to;
       ++leap) {
    then -= leap->to - leap->from;
  }
  return then;
}

void Timeline::LeapTo(absl::Time time) {
  absl::MutexLock lock(&mutex_);
  const absl::Time now = Now();
  if (time <= now) return;
  AddLeap({now, time});
  offset_micros_ += absl::ToInt64Microseconds(time - now);
}

void Timeline::AddLeap(Leap leap) {
  leaps_.push_back(leap);
  if (leaps_.size() <= kMaxLeaps) return;
  // Too many leaps: merge the shortest into the next one. Records dated between
  // the two then seem younger, by at most its length. Nothing seems older, so
  // nothing expires early.
  const auto shortest = std::min_element(leaps_.begin(), leaps_.end() - 1,
                                         [](const Leap& a, const Leap& b) {
                                           return a.to - a.from < b.to - b.from;
                                         });
  std::next(shortest)->from -= shortest->to - shortest->from;
  leaps_.erase(shortest);
}

v1::TimelineRecord Timeline::ToRecord() const {
  absl::MutexLock lock(&mutex_);
  const absl::Time now = Now();
  v1::TimelineRecord record;
  record.set_now_micros(absl::ToUnixMicros(now));
  record.set_lead_micros(
      std::max<int64_t>(absl::ToInt64Microseconds(now - wall_()), 0));
  for (const Leap& leap : leaps_) {
    v1::TimelineRecord::Leap& stored = *record.add_leaps();
    stored.set_from_micros(absl::ToUnixMicros(leap.from));
    stored.set_to_micros(absl::ToUnixMicros(leap.to));
  }
  return record;
}

}  // namespace octo::coordinator
