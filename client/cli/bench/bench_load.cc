#include "client/cli/bench/bench_load.h"

#include <algorithm>
#include <ctime>
#include <mutex>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "codec/random.h"
#include "common/base/worker_pool.h"

namespace octo::cli {
namespace {

// Every object repeats the same block of random bytes of this length, but
// starts at its own offset in it. So making an object costs only a copy, and
// checking it a comparison. The length is prime, so that bytes which turn up in
// the wrong sub-chunk do not match by accident.
constexpr uint64_t kPeriod = 1'048'573;

// The bytes of object `number` from `offset` to the end of the block.
absl::string_view Content(uint64_t number, uint64_t offset) {
  static const std::string* const noise = [] {
    auto* bytes = new std::string(kPeriod, '\0');
    codec::Random random(1);
    for (char& byte : *bytes) byte = static_cast<char>(random.Next());
    return bytes;
  }();
  return absl::string_view(*noise).substr((number * 7919 + offset) % kPeriod);
}

absl::Duration Clock(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return absl::DurationFromTimespec(time);
}

}  // namespace

BenchObjects::BenchObjects(Client client, std::string bucket, uint64_t size)
    : client_(std::move(client)),
      bucket_(std::move(bucket)),
      size_(size),
      prefix_(absl::StrCat(kKeyPrefix, size, "/")) {}

std::string BenchObjects::Key(uint64_t number) const {
  return absl::StrFormat("%s%08d", prefix_, number);
}

absl::Status BenchObjects::Put(uint64_t number) const {
  uint64_t offset = 0;
  const Source source = [&](absl::Span<char> buffer) {
    const size_t count =
        Content(number, offset)
            .copy(buffer.data(), std::min(buffer.size(), size_ - offset));
    offset += count;
    return count;
  };
  OCTO_ASSIGN_OR_RETURN(
      const PutResult put,
      client_.Put(bucket_, Key(number), source, {.size = size_}));
  if (!put.degraded) return absl::OkStatus();
  return absl::UnavailableError(
      "a put was degraded, which would flatter the figures; start the nodes "
      "that are down, or choose a narrower --code");
}

absl::Status BenchObjects::GetAndVerify(uint64_t number) const {
  OCTO_ASSIGN_OR_RETURN(ObjectReader reader,
                        client_.Open(bucket_, Key(number)));
  bool intact = reader.length() == size_;
  for (uint64_t offset = 0; intact && offset < size_;) {
    OCTO_ASSIGN_OR_RETURN(const absl::Cord bytes, reader.Next());
    for (absl::string_view piece : bytes.Chunks()) {
      while (!piece.empty()) {
        const auto expected = Content(number, offset).substr(0, piece.size());
        intact = intact && piece.substr(0, expected.size()) == expected;
        piece.remove_prefix(expected.size());
        offset += expected.size();
      }
    }
  }
  if (intact) return absl::OkStatus();
  return absl::DataLossError(absl::StrCat(
      bucket_, "/", Key(number), " does not hold what the benchmark puts"));
}

absl::Status BenchObjects::Stat(uint64_t number) const {
  return client_.Stat(bucket_, Key(number)).status();
}

absl::Status BenchObjects::ListAfter(uint64_t number) const {
  return client_.List(bucket_, {.start_after = Key(number)}).status();
}

absl::StatusOr<std::vector<uint64_t>> BenchObjects::List() const {
  std::vector<uint64_t> numbers;
  ListOptions options{.prefix = prefix_};
  do {
    OCTO_ASSIGN_OR_RETURN(const ObjectPage page,
                          client_.List(bucket_, options));
    for (const ObjectInfo& object : page.objects) {
      uint64_t number = 0;
      if (absl::SimpleAtoi(object.key.substr(prefix_.size()), &number)) {
        numbers.push_back(number);
      }
    }
    options.start_after = page.next;
  } while (!options.start_after.empty());
  return numbers;
}

absl::Duration Timings::Percentile(int percent) const {
  const size_t rank = (latencies.size() * percent + 99) / 100;
  return latencies[std::max<size_t>(rank, 1) - 1];
}

absl::StatusOr<Timings> RunLoad(
    const Load& load, const std::function<absl::Status(uint64_t)>& operation) {
  std::mutex mutex;
  uint64_t started = 0;
  absl::Status status;
  Timings timings;
  const absl::Duration start = Clock(CLOCK_MONOTONIC);
  const absl::Duration cpu_start = Clock(CLOCK_PROCESS_CPUTIME_ID);
  const auto work = [&] {
    std::unique_lock lock(mutex);
    while (status.ok() && started < load.count) {
      const absl::Duration begin = Clock(CLOCK_MONOTONIC);
      if (started > 0 && begin - start >= load.duration) return;
      const uint64_t number = started++;
      lock.unlock();
      const absl::Status result = operation(number);
      const absl::Duration latency = Clock(CLOCK_MONOTONIC) - begin;
      lock.lock();
      status.Update(result);
      timings.latencies.push_back(latency);
    }
  };
  {
    WorkerPool workers(load.threads);
    for (int i = 0; i < load.threads; ++i) workers.Run(work);
  }
  OCTO_RETURN_IF_ERROR(status);

  timings.elapsed = Clock(CLOCK_MONOTONIC) - start;
  timings.cpu = Clock(CLOCK_PROCESS_CPUTIME_ID) - cpu_start;
  std::sort(timings.latencies.begin(), timings.latencies.end());
  return timings;
}

}  // namespace octo::cli
